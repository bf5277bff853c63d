/* The three quality scores against the number of sites or the distance travelled, for one run or several. */
(() => {
  "use strict";

  const { element, SCORES } = gfdash;
  const GAP = 0.06;
  // At full speed the maps come first: after a redraw, the curves rest this many times as long as it took.
  const REST = 24;
  const LONGEST_REST_MS = 400;
  const STATED = 6; // in a row of a path
  const OPTIONS = {
    log: ["Log scale", "Spreads out the small errors, where criteria differ."],
    stated: ["Stated error", "Dashed: the misclassified area that the model expects. Below the real one, it is too sure."],
    distance: ["By distance", "Against the distance that the sensor has travelled."],
  };

  function travelled(path) {
    let way = 0;
    return path.map(([x, y], n) => (way += n && Math.hypot(x - path[n - 1][0], y - path[n - 1][1])));
  }

  gfdash.Curves = class {
    /** `chosen` has the options that are on at first. `options` is their element, which may be moved. */
    constructor(root, chosen = {}) {
      const memory = `gfdash-curves${location.pathname}`;
      this.chosen = JSON.parse(sessionStorage.getItem(memory)) ?? chosen;
      const boxes = Object.entries(OPTIONS).map(([name, [label, title]]) => {
        const onchange = ({ target }) => {
          this.chosen[name] = target.checked;
          sessionStorage.setItem(memory, JSON.stringify(this.chosen));
          this.render();
        };
        const box = element("input", { type: "checkbox", onchange, ...(this.chosen[name] && { checked: "" }) });
        return element("label", { title, class: name === "distance" ? "gf-mobile-only" : "" }, box, label);
      });
      this.earlier = element("span", { class: "gf-earlier", title: "The run before your last change", hidden: "" }, "Before");
      this.options = element("div", { class: "gf-curves-options" }, ...boxes, this.earlier);
      this.values = SCORES.map(() => element("strong"));
      const heads = SCORES.map(({ words, symbol, about }, i) =>
        element(
          "div",
          { title: `${about} Lower is better.` },
          element("h2", {}, `${words} `, element("span", {}, "Q", element("sub", {}, symbol))),
          this.values[i],
        ),
      );
      this.plot = element("div", { class: "gf-plot", role: "img", "aria-label": "The three quality scores" });
      this.frame = element("div", { class: "gf-curves-frame" }, this.plot);
      root.replaceChildren(element("div", { class: "gf-curves-heads" }, ...heads), this.frame, this.options);
      this.resizing = new ResizeObserver(([{ contentRect }]) => {
        this.size = { width: Math.floor(contentRect.width), height: Math.floor(contentRect.height) };
        this.render();
      });
      this.resizing.observe(this.frame);
      if (!Plotly.react) plotlyReady.then(() => root.isConnected && this.render());
    }

    /** `earlier` is a path to draw in grey behind the others. */
    draw(scene, paths, earlier = null) {
      this.latest = { scene, paths, earlier };
      this.earlier.hidden = !earlier;
      this.options.classList.toggle("gf-no-curves", !earlier && paths.every((path) => !path.length));
      SCORES.forEach(({ column, unit, factor = 1 }, i) => {
        const value = paths[0].at(-1)?.[column];
        const amount =
          factor === 1 ? `${gfdash.format(value)} ${unit(scene)}` : `${(value * factor).toFixed(1)}%`;
        const text = value === null ? "no line yet" : value === undefined ? "" : amount;
        gfdash.setText(this.values[i], paths.length === 1 ? text : unit(scene));
        this.values[i].className = paths.length === 1 ? "" : "gf-hint";
      });
      // Only after the next paint, so that the maps do not wait for the curves.
      requestAnimationFrame(() => {
        clearTimeout(this.timer);
        const wait = (this.restedAt ?? 0) - performance.now();
        this.timer = setTimeout(() => this.plot.isConnected && this.catchUp(), wait);
      });
    }

    catchUp() {
      if (this.rendered !== this.latest) this.render();
    }

    /** With `whole` paths, the axes have room for those from the start. */
    figure({ scene, paths, earlier }, size, whole = []) {
      const budget = scene.counts.at(-1);
      const reach = (this.chosen.distance && gfdash.study.ref.settings["explore.reach"]) || 0;
      const along = (path) => (reach ? travelled(path) : path.map((_, n) => n + 1));
      const longest = Math.max(reach * (budget - 1), ...paths.map((path) => travelled(path).at(-1) ?? 0));
      const layout = {
        ...size,
        margin: { l: 0, r: 0, t: 6, b: 22, autoexpand: false },
        showlegend: false,
        hovermode: "x",
        dragmode: false,
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        font: { family: "Inter, system-ui, sans-serif", size: 11 },
      };
      const waiting = [...paths, ...whole].every((path) => !path.length);
      const named = (i) => size.width >= 450 || i === 2; // on a phone the plots need the room
      layout.annotations = SCORES.map((_, i) => ({
        visible: waiting || named(i),
        text: waiting ? "No sites yet" : reach ? gfdash.plain(scene.grid.unit || "way") : "sites",
        xref: `x${i ? i + 1 : ""} domain`,
        yref: `y${i ? i + 1 : ""} domain`,
        showarrow: false,
        ...(waiting ? { x: 0.5, y: 0.5 } : { x: 1, y: 0, xanchor: "left", yanchor: "middle", xshift: 1 }),
      }));
      const behind = [];
      const data = SCORES.flatMap(({ column, symbol, factor = 1 }, i) => {
        const id = i ? i + 1 : "";
        const shared = {
          gridcolor: "rgba(128,134,146,0.2)",
          zerolinecolor: "rgba(128,134,146,0.6)",
          fixedrange: true,
        };
        const domain = [i / 3 + Math.min(GAP * 2, 46 / size.width), (i + 1) / 3 - (named(i) ? 38 : 8) / size.width];
        const ticks = {
          nticks: size.width < 450 ? 2 : size.width < 600 ? 4 : 5,
          tickangle: 0,
          ...(budget < 6 && !reach && { dtick: 1 }),
        };
        layout[`xaxis${id}`] = {
          ...shared,
          ...ticks,
          domain,
          anchor: `y${id}`,
          range: [0, (reach ? longest : budget) * 1.02],
          showgrid: false,
          zeroline: false,
        };
        const empty = [...paths, ...whole].every((path) => path.every((row) => row[column] === null));
        const scale = this.chosen.log ? { type: "log", minorloglabels: "complete" } : { rangemode: "tozero" };
        layout[`yaxis${id}`] = {
          ...shared,
          anchor: `x${id}`,
          nticks: 4,
          showticklabels: !empty,
          ticklabelstandoff: 4,
          exponentformat: paths.some((path) => path.some((row) => row[column] * factor >= 1000)) ? "SI" : "e",
          ...(empty ? { range: [0, 1], showgrid: false } : scale),
        };
        const curve = (path, name, about, line, from = column) => ({
          type: "scatter",
          mode: "lines",
          name,
          x: along(path),
          y: path.map((row) => (row[from] === null ? null : row[from] * factor)),
          xaxis: `x${id}`,
          yaxis: `y${id}`,
          line,
          showlegend: false,
          hovertemplate: `%{y:.3~g}<extra>${about}</extra>`,
        });
        const nameOf = (run) => (paths.length > 1 ? gfdash.plain(scene.runs[run].name) : "");
        const colourOf = (run) => scene.runs[run].colour;
        const isYou = (run) => paths.length > 1 && scene.runs[run].name === "You";
        const stated = this.chosen.stated && symbol === "area";
        if (stated) {
          const dashed = (run) => ({ color: colourOf(run), width: 1.5, dash: "4px,3px" });
          behind.push(...paths.map((path, run) => curve(path, "stated", `${nameOf(run)} stated`, dashed(run), STATED)));
        }
        if (earlier)
          behind.push(curve(earlier.slice(0, paths[0].length), "earlier", "before", { color: "#8a919e", width: 1.5 }));
        for (const from of stated ? [column, STATED] : [column])
          behind.push(...whole.map((path) => curve(path, "room", "", { width: 0 }, from)));
        return paths.map((path, run) => ({
          ...curve(path, `Q_${symbol}`, nameOf(run), { color: colourOf(run), width: isYou(run) ? 4 : 2 }),
          ...(paths.length === 1 && path.length <= 60 && { mode: "lines+markers", marker: { size: 4 } }),
        }));
      });
      return { data: [...data, ...behind], layout };
    }

    render() {
      if (!this.latest || !Plotly.react || !(this.size?.width > 40 && this.size.height > 30)) return;
      const { data, layout } = this.figure((this.rendered = this.latest), this.size);
      const started = performance.now();
      Plotly.react(this.plot, data, layout, gfdash.plotlyConfig);
      this.restedAt = performance.now() + Math.min(LONGEST_REST_MS, REST * (performance.now() - started));
    }

    close() {
      clearTimeout(this.timer);
      this.resizing.disconnect();
      Plotly.purge?.(this.plot);
    }
  };
})();
