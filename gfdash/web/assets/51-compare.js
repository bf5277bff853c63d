/* The Compare page: the switch between its two views, and the race. */
(() => {
  "use strict";

  const { element, study, setText } = gfdash;
  // Trailing zeros stay, so that a column's numbers line up.
  const brief = (value) =>
    value >= 1e-4 && value < 100 ? value.toPrecision(value < 0.1 ? 2 : 3) : gfdash.format(value, 3);
  const percent = (share) => `${(100 * share).toFixed(2)}%`;
  const SCORES = [
    { column: 3, symbol: "dist", name: "distance between the lines", text: brief },
    { column: 4, symbol: "μ", name: "value error on the lines", text: brief },
    { column: 5, symbol: "area", name: "misclassified area", text: percent },
  ];
  const BAR_WIDTH = 64; // what a compact map gives up for its colour bar
  const TITLE_HEIGHT = 22;
  const TOP_CODE = 65534;
  const MOST_NUMBERS = 90; // on all maps together; more would hide the lines and slow the play
  let view = null;
  let race = null;

  gfdash.callbacks.compareView = (mode, layer) => {
    view = { mode, layer };
    race?.follow();
  };

  const shortName = ({ name }) => /\((.*)\)$/.exec(name)?.[1] ?? name;
  const swatch = ({ colour }) => element("span", { class: "gf-swatch", style: `background:${colour}` });

  /** Criteria have units of their own, so each c(x) is stretched from its lowest value to its highest. */
  const asShares = (layer) => ({
    ...layer,
    ...(layer.step ? { first: 0, step: 100 / TOP_CODE } : { first: 100 }),
    low: 0,
    high: 100,
    unit: "%",
  });

  /** A small map for each run, in as many columns as makes them largest, with one colour bar. */
  class SmallMaps {
    constructor(root) {
      Object.assign(this, { root, cells: [] });
      this.resizing = new ResizeObserver(() => this.arrange());
      this.resizing.observe(root);
    }

    cell(place) {
      const map = element("div", {
        id: `map-race-${place}`,
        class: "gf-map",
        "data-widget": "map",
        "data-group": "race",
      });
      const [title, problem] = [element("h2"), element("p", { class: "gf-message gf-problem", hidden: "" })];
      const root = element("div", {}, title, map, problem);
      this.root.append(root);
      return { root, title, problem, map: gfdash.mapIn(map) };
    }

    setScene(scene) {
      this.scene = scene;
      for (const { root } of this.cells.splice(scene.runs.length)) root.remove();
      gfdash.mount(null);
      scene.runs.forEach((run, place) => {
        const { title } = (this.cells[place] ??= this.cell(place));
        title.replaceChildren(swatch(run), element("span", { title: run.name }, run.name));
      });
      this.arrange();
    }

    arrange() {
      const { clientWidth, clientHeight } = this.root;
      if (!this.scene || !clientWidth) return;
      const { nx, dx, ny, dy } = this.scene.grid;
      const [count, shape] = [this.cells.length, Math.min(8, Math.max(1 / 4, (nx * dx) / (ny * dy)))];
      const width = (columns) =>
        Math.min(
          (clientWidth - BAR_WIDTH) / columns - 6,
          (clientHeight / Math.ceil(count / columns) - TITLE_HEIGHT - 6) * shape,
        );
      let columns = 1;
      for (let more = 2; more <= count; more++) if (width(more) > width(columns)) columns = more;
      const side = Math.floor(width(columns));
      const titled = Math.max(side, Math.min(150, Math.floor((clientWidth - BAR_WIDTH) / columns - 6)));
      this.root.style.gridTemplateColumns = `repeat(${columns}, ${titled}px) ${BAR_WIDTH - 6}px`;
      this.root.style.gridAutoRows = `${Math.floor(side / shape) + TITLE_HEIGHT + 4}px`;
      this.withBar = columns - 1;
      this.cells.forEach(({ root, title }, place) => {
        root.style.gridColumn = `${(place % columns) + 1} / span ${place === this.withBar ? 2 : 1}`;
        title.style.width = `${titled}px`;
      });
      this.entitle(({ name }) => name);
      if (this.cells.some(({ title }) => title.scrollWidth > title.clientWidth)) this.entitle(shortName);
      if (this.latest?.scene === this.scene) this.draw(this.latest);
    }

    entitle(nameOf) {
      this.cells.forEach(({ title }, place) => setText(title.lastChild, nameOf(this.scene.runs[place])));
    }

    draw(latest) {
      const { scene, frames, paths, layer, yours } = (this.latest = latest);
      const crowded = this.cells.length * scene.counts.at(-1) > MOST_NUMBERS;
      this.cells.forEach(({ map, problem }, place) => {
        const frame = frames[place];
        const spec = gfdash.frameMap(
          scene,
          frame,
          paths[place],
          layer,
          place === yours ? study.ref.placed : [],
        );
        if (crowded) spec.points = spec.points.map((sites) => ({ ...sites, text: undefined }));
        if (layer === "criterion") spec.layer = asShares(spec.layer);
        map.draw({ ...spec, compact: true, bar: place === this.withBar });
        problem.hidden = !frame.problem;
        setText(problem, frame.problem);
      });
    }

    close() {
      this.resizing.disconnect();
    }
  }

  /** The runs, best first. Equal scores share a rank; a run that failed or has no score has none. */
  function standings({ scene, frames, paths }, { column }) {
    const scores = paths.map((path, place) =>
      frames[place].problem ? null : (path.at(-1)?.[column] ?? null),
    );
    const rankOf = (score) =>
      1 + scores.filter((other) => other !== null && other < score * (1 - 1e-9)).length;
    return scene.runs
      .map((run, place) => ({
        run,
        frame: frames[place],
        last: paths[place].at(-1),
        rank: scores[place] === null ? null : rankOf(scores[place]),
      }))
      .sort((a, b) => (a.rank ?? 99) - (b.rank ?? 99));
  }

  class Ranking {
    constructor(root) {
      const head = (...content) => element("th", { scope: "col" }, ...content);
      this.heads = SCORES.map((score) => {
        const about = {
          type: "button",
          title: `Rank by the ${score.name}`,
          onclick: () => this.rankBy(score),
        };
        return head(element("button", about, "Q", element("sub", {}, score.symbol)));
      });
      const meaning =
        "Lower Q is better. Found: how many of the truth's separate regions beyond T the estimate overlaps.";
      const found = element("span", { title: meaning }, "Found");
      this.body = element("tbody");
      const header = element("thead", {}, element("tr", {}, head("Rank"), ...this.heads, head(found)));
      root.replaceChildren(
        element("table", { class: "gf-table", "aria-label": "Ranking" }, header, this.body),
        element("p", { class: "gf-hint" }, meaning),
      );
      this.rankBy(SCORES.at(-1));
    }

    rankBy(score) {
      this.score = score;
      this.heads.forEach((head, i) =>
        head.setAttribute("aria-sort", SCORES[i] === score ? "ascending" : "none"),
      );
      if (this.latest) this.draw(this.latest);
    }

    draw(latest) {
      this.latest = latest;
      const row = ({ run, frame, last, rank }) => {
        const name = element(
          "td",
          { title: run.name },
          element("b", {}, rank ?? "–"),
          swatch(run),
          shortName(run),
        );
        if (frame.problem)
          return element("tr", {}, name, element("td", { colspan: 4, class: "gf-problem-text" }, "Failed"));
        const score = ({ column, text }) =>
          !last ? "–" : last[column] === null ? "no line" : text(last[column]);
        const cells = [...SCORES.map(score), frame.components.join(" of ")];
        return element("tr", {}, name, ...cells.map((text) => element("td", {}, text)));
      };
      this.body.replaceChildren(...standings(latest, this.score).map(row));
    }
  }

  function story(latest) {
    const running = standings(latest, SCORES.at(-1)).filter(({ frame }) => !frame.problem);
    const leaders = running.filter(({ rank }) => rank === 1);
    if (!running.length) return "No criterion can go on.";
    if (latest.frames.length === 1) return "Add a criterion to make this a race.";
    if (!latest.step) return "All meet the same truth, start and noise. Press Play.";
    const { frame, last } = leaders[0];
    const names = new Intl.ListFormat("en-GB").format(leaders.map(({ run }) => shortName(run)));
    const lead =
      leaders.length > 1 ? `${names} share the lead` : names === "You" ? "you lead" : `${names} leads`;
    const luck = latest.step === latest.scene.counts.length - 1 ? " Was it luck? See Many runs." : "";
    const sites = `${frame.count} site${frame.count === 1 ? "" : "s"}`;
    return `After ${sites}, ${lead} with ${SCORES.at(-1).text(last[5])} of the area misclassified.${luck}`;
  }

  function remarks({ scene, frames, yours }) {
    const own = study.ref.placed.length;
    const others =
      own < scene.counts.at(-1) - scene.counts[0] ? "; Explore's criterion chooses the others" : "";
    const who = study.ref.readOnly ? "“You” is the study's owner, who" : "You";
    return [
      yours >= 0 && `${who} placed ${own} site${own === 1 ? "" : "s"}${others}.`,
      ...new Set([...scene.notes, ...frames.flatMap((frame) => frame.notes)]),
    ]
      .filter(Boolean)
      .join(" ");
  }

  function keyOf({ scene, yours }) {
    const entry = (shape, kind, label) => {
      const colour = shape === "point" ? gfdash.mapStyles.pointStyle(kind, 9).marker.color : "";
      const sample = element("i", { class: `gf-key-${shape} gf-key-${kind}`, style: `background:${colour}` });
      return element("span", {}, sample, label);
    };
    return [
      entry("line", "true", "True line"),
      entry("line", "estimate", "Estimated line"),
      ...scene.points.map(({ kind, label }) => entry("point", kind, label)),
      entry("point", "site", "Sites"),
      ...(yours >= 0 ? [entry("point", "placed", "Yours")] : []),
      entry("point", "next", "Next"),
    ];
  }

  gfdash.widgets.compare = (root) => {
    const maps = new SmallMaps(root.querySelector(".gf-race-maps"));
    const ranking = new Ranking(root.querySelector(".gf-race-ranking"));
    const curves = new gfdash.Curves(root.querySelector(".gf-curves"));
    const [sentence, notes] = [element("p", { class: "gf-sentence" }), element("p", { class: "gf-hint" })];
    root.querySelector(".gf-story").replaceChildren(element("div", { tabindex: 0 }, sentence, notes));
    const runs = () => [
      ...study.ref.settings["compare.criteria"],
      ...(study.ref.placed.length ? ["you"] : []),
    ];
    const say = (text, isProblem) => {
      setText(sentence, text);
      sentence.classList.toggle("gf-problem-text", isProblem);
    };

    const player = new gfdash.Player(root, {
      name: "compare",
      query: () => view && { runs: runs(), layers: [view.layer] },
      fail: (message) => say(message, true),
      draw: (shown) => {
        const latest = { ...shown, layer: view.layer, yours: runs().indexOf("you") };
        if (maps.scene !== shown.scene) {
          maps.setScene(shown.scene);
          root.querySelector(".gf-card-header .gf-key").replaceChildren(...keyOf(latest));
        }
        maps.draw(latest);
        ranking.draw(latest);
        curves.draw(shown.scene, shown.paths);
        sentence.setAttribute("aria-live", player.playing ? "off" : "polite");
        say(story(latest), false);
        setText(notes, remarks(latest));
      },
    });

    race = {
      follow() {
        if (!view) return;
        Object.assign(root.dataset, view);
        if (view.mode !== "race") player.playing = false;
        player.update();
      },
    };
    race.follow();
    return () => [player, curves, maps].forEach((part) => part.close());
  };
})();
