/* The table of all criteria, each with a thumbnail of its c(x) and next site on the open study. */

const { element, button, study, setText } = gfdash;
const AT_ONCE = 3; // thumbnails in a request
const OUTSIDE = 65535;
const HEADINGS = ["Race", "c(x)", "Criterion", "Formula", "Looks ahead", "Cost", "Source"];

/** @param {HTMLCanvasElement} canvas @param {Untyped} found */
function paint(canvas, { grid, layer, next }) {
  /** @type {number[][]} */
  const colours = gfdash.mapStyles
    .colourScale(layer)
    .map((/** @type {[number, string]} */ [, hex]) =>
      [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16)),
    );
  const cells = new ImageData(grid.nx, grid.ny);
  gfdash.unpack(layer.codes, Uint16Array).forEach((code, index) => {
    if (code === OUTSIDE) return;
    const share = (layer.first + code * layer.step - layer.low) / (layer.high - layer.low);
    const place = Math.min(Math.max(share, 0), 0.9999) * (colours.length - 1);
    const [low, high] = colours.slice(Math.floor(place));
    const row = grid.ny - 1 - Math.floor(index / grid.nx);
    const colour = low.map((channel, at) => channel + (place % 1) * (high[at] - channel));
    cells.data.set([...colour, 255], 4 * (row * grid.nx + (index % grid.nx)));
  });
  const source = element("canvas", { width: grid.nx, height: grid.ny });
  source.getContext("2d")?.putImageData(cells, 0, 0);
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const [mark, size] = [10, canvas.width];
  const scale = (size - mark) / Math.max(grid.nx * grid.dx, grid.ny * grid.dy);
  const [width, height] = [grid.nx * grid.dx * scale, grid.ny * grid.dy * scale];
  pen.translate((size - width) / 2, (size - height) / 2);
  pen.drawImage(source, 0, 0, width, height);
  pen.translate(
    (next[0] - grid.x0 + grid.dx / 2) * scale,
    height - (next[1] - grid.y0 + grid.dy / 2) * scale,
  );
  pen.rotate(Math.PI / 4);
  pen.rect(-0.7 * mark, -0.7 * mark, 1.4 * mark, 1.4 * mark);
  Object.assign(pen, {
    fillStyle: gfdash.mapStyles.pointStyle("next", 9).marker.color,
    strokeStyle: "#fff",
    lineWidth: 3,
  });
  pen.fill();
  pen.stroke();
}

/** Fills the cells that it is told to observe, as they come into view. @param {HTMLElement} caption */
function thumbnails(caption) {
  const [at, ref] = [gfdash.criteria.moment(), study.ref];
  /** @type {HTMLElement[]} */
  const waiting = [];
  let busy = false;
  async function work() {
    busy = true;
    while (waiting.length && caption.isConnected) {
      const cells = waiting.splice(0, AT_ONCE);
      const answers = await study
        .request("criteria/thumbnails", { ...at, ids: cells.map((cell) => cell.dataset.id) }, undefined, ref)
        .then((/** @type {Response} */ response) => response.json())
        .catch((/** @type {Error} */ error) => cells.map(() => ({ problem: error.message })));
      cells.forEach((cell, place) => {
        const found = answers[place];
        const canvas = element("canvas", {
          width: 144,
          height: 144,
          role: "img",
          "aria-label": `c(x) of ${cell.dataset.id}`,
        });
        if (!found.problem) paint(canvas, found);
        cell.replaceChildren(found.problem ? element("span", { title: found.problem }, "No map") : canvas);
        if (found.caption)
          setText(caption, `Each map is c(x) on this study ${found.caption}. ◆ is the next site.`);
      });
    }
    busy = false;
  }
  const observer = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      observer.unobserve(target);
      waiting.push(/** @type {HTMLElement} */ (target));
    }
    if (!busy) work();
  });
  return observer;
}

/** The study's settings without one of its own criteria. @param {Catalogue} known @param {string} id */
function without({ own }, id) {
  const { criterion, "compare.criteria": raced, "campaign.criterion": campaigns } = study.ref.settings;
  if (campaigns === id)
    throw new Error("The campaign chooses its sites by this criterion. Give it another aim first.");
  const others = raced.filter((/** @type {string} */ other) => other !== id);
  return {
    ...(criterion === id && { criterion: null }),
    ...(others.length < raced.length && { "compare.criteria": others.length ? others : null }),
    own_criteria: own.filter((one) => one.id !== id),
  };
}

/** @param {HTMLElement} root @param {() => void} [close] the dialog that holds it */
async function fill(root, close) {
  const known = await gfdash.criteria.catalogue();
  const { readOnly, settings } = study.ref;
  /** @type {Set<string>} */
  const ticked = new Set(settings["compare.criteria"]);
  const caption = element("p", { class: "gf-hint" });
  const problem = element("div", { class: "gf-message gf-problem", role: "alert", hidden: "" });
  const observer = thumbnails(caption);
  const attempt = (/** @type {() => Promise<unknown>} */ deed) => () =>
    deed().catch((/** @type {Error} */ error) => {
      problem.hidden = false;
      setText(problem, error.message);
    });

  const race = button(
    "",
    attempt(async () => {
      await study.edit({ kind: "settings", changes: { "compare.criteria": [...ticked] } });
      close?.();
      if (document.querySelector(".gf-compare")) gfdash.setProps("compare-mode", { value: "race" });
      else
        Array.from(document.links)
          .find((link) => link.pathname.endsWith("/compare"))
          ?.click();
    }),
    { primary: true },
  );
  function count() {
    const tooMany = ticked.size > known.mostRaced;
    race.disabled = readOnly || !ticked.size || tooMany;
    setText(race, tooMany ? `Tick up to ${known.mostRaced}` : `Race the ${ticked.size} ticked`);
  }

  /** @param {CriterionRow} row */
  function tools(row) {
    const edit = button(row.own ? "Edit" : "Edit as a formula", () => {
      close?.();
      gfdash.criteria.edit(known, row);
    });
    const remove = button(
      `Delete ${row.name}`,
      attempt(async () => {
        await study.edit({ kind: "settings", changes: without(known, row.id) });
        await fill(root, close);
      }),
      { icon: "trash", iconOnly: true },
    );
    return readOnly || !row.typed
      ? []
      : [element("div", { class: "gf-row" }, edit, ...(row.own ? [remove] : []))];
  }

  /** @param {CriterionRow} row */
  function line(row) {
    const tick = element("input", { type: "checkbox", "aria-label": `Race ${row.name}` });
    Object.assign(tick, { checked: ticked.has(row.id), disabled: readOnly });
    tick.addEventListener("change", () => {
      ticked[tick.checked ? "add" : "delete"](row.id);
      count();
    });
    const picture = element("div", { class: "gf-thumbnail", "data-id": row.id });
    observer.observe(picture);
    const swatch = element("span", { class: "gf-swatch", style: `background:${row.colour}` });
    const cell = (/** @type {(Node | string)[]} */ ...content) => element("td", {}, ...content);
    return element(
      "tr",
      {},
      cell(tick),
      cell(picture),
      cell(
        element("p", {}, swatch, element("b", {}, row.name), " ", element("code", {}, row.id)),
        element("p", {}, row.description, " ", element("span", { class: "gf-hint" }, row.advice)),
      ),
      cell(element("p", { class: "gf-formula" }, row.formula), ...tools(row)),
      ...[row.looksAhead, row.cost, row.source].map((text) => cell(text || "–")),
    );
  }

  const rows = [...known.rows].sort((a, b) => Number(b.own) - Number(a.own));
  const bodies = [...new Set(rows.map((row) => row.group))].map((aim) =>
    element(
      "tbody",
      {},
      element("tr", {}, element("th", { scope: "rowgroup", colspan: HEADINGS.length }, aim)),
      ...rows.filter((row) => row.group === aim).map(line),
    ),
  );
  const head = element(
    "thead",
    {},
    element("tr", {}, ...HEADINGS.map((text) => element("th", { scope: "col" }, text))),
  );
  const table = element("table", { class: "gf-table", "aria-label": "All criteria" }, head, ...bodies);
  root.replaceChildren(
    ...known.broken.map((text) => element("div", { class: "gf-message gf-caution" }, text)),
    element("div", { class: "gf-criteria-rows", tabindex: 0 }, table),
    problem,
    element(
      "div",
      { class: "gf-row gf-criteria-foot" },
      caption,
      ...(close ? [button("Close", close)] : []),
      race,
    ),
  );
  count();
}

gfdash.widgets.criteria = (root) => {
  let revision = -1;
  const show = () => {
    if (!root.isConnected || revision === study.ref?.revision) return;
    revision = study.ref?.revision;
    if (study.ref) fill(root).catch((error) => gfdash.notify(error.message));
  };
  show();
  return study.watch(show);
};

gfdash.actions.allCriteria = async () => {
  const root = element("div", { class: "gf-criteria" });
  const title = element("h2", {}, "All criteria, by aim");
  const dialog = element(
    "dialog",
    { class: "gf-editor gf-all-criteria", "aria-label": "All criteria" },
    title,
    root,
  );
  dialog.addEventListener("close", () => dialog.remove());
  await fill(root, () => dialog.close());
  document.body.append(dialog);
  dialog.showModal();
};
