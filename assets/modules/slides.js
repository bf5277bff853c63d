/* Figures for slides and papers: any map or chart as SVG, and a run or a race as one figure or as a GIF. */

const { study, plain, mapFigure, mapStyles } = gfdash;
const [WIDTH, HEIGHT, MOST_FRAMES] = [1280, 720, 120]; // as workflows/explore/animation.py takes them
const MAPS = { left: 24, right: WIDTH - 100, top: 62, bottom: 484 };
const CURVES = { top: 566, bottom: 686 };
const TITLE_HEIGHT = 26;
const TITLE_WIDTH = WIDTH - 260;
// Not the page's font, which a file cannot count on.
const FONT = { family: "Arial, Helvetica, sans-serif", size: 14, color: "#1c2330" };

/** @param {Blob} content @param {string} ending */
function save(content, ending) {
  const name = (study.ref.settings.name ?? "").toLowerCase().normalize();
  const stem = [...(name.match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join("-")].slice(0, 40).join("");
  const address = URL.createObjectURL(content);
  gfdash.saveFile(address, `${stem || "gfdash"}-${ending}`);
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

/** @param {Untyped} figure @param {string} format @returns {Promise<string>} The SVG's text, or the PNG in base64. */
const imageOf = (figure, format) =>
  Plotly.toImage(figure, {
    format,
    width: figure.layout.width,
    height: figure.layout.height,
    imageDataOnly: true,
  });

/** @param {Untyped} figure @param {string} name */
const saveSvg = async (figure, name) =>
  save(new Blob([await imageOf(figure, "svg")], { type: "image/svg+xml" }), `${name}.svg`);

/** @param {string} text @param {number} x @param {number} y In pixels from the top left. @param {object} more */
const note = (text, x, y, more = {}) => ({
  text,
  x: x / WIDTH,
  y: 1 - y / HEIGHT,
  xref: "paper",
  yref: "paper",
  xanchor: "center",
  yanchor: "middle",
  showarrow: false,
  ...more,
});

/** The boxes that make `count` maps largest, with `gap` between them. @param {number} count @param {number} shape @param {number} gap */
function boxesFor(count, shape, gap) {
  const room = { x: MAPS.right - MAPS.left + gap, y: MAPS.bottom - MAPS.top };
  const widthIn = (/** @type {number} */ columns) =>
    Math.min(room.x / columns - gap, (room.y / Math.ceil(count / columns) - TITLE_HEIGHT) * shape);
  let columns = 1;
  for (let more = 2; more <= count; more++) if (widthIn(more) > widthIn(columns)) columns = more;
  const [width, height] = [Math.floor(widthIn(columns)), Math.floor(widthIn(columns) / shape)];
  const left = MAPS.left + (room.x - columns * (width + gap)) / 2;
  const top = MAPS.top + (room.y - Math.ceil(count / columns) * (height + TITLE_HEIGHT)) / 2 + TITLE_HEIGHT;
  return Array.from({ length: count }, (_, place) => ({
    width,
    height,
    left: left + (place % columns) * (width + gap),
    top: top + Math.floor(place / columns) * (height + TITLE_HEIGHT),
    endsFirstRow: place === columns - 1,
  }));
}

/** @param {Untyped} layer @param {{left: number, top: number, width: number, height: number}} box */
function colourBar(layer, box) {
  const ticks = mapStyles.ticks(layer);
  return {
    x: (box.left + box.width + 8) / WIDTH,
    y: 1 - (box.top + box.height / 2) / HEIGHT,
    len: box.height / HEIGHT,
    ...{ xpad: 0, ypad: 0, thickness: 12, outlinewidth: 0, title: { text: plain(layer.unit) } },
    tickvals: ticks.map((/** @type {Untyped} */ tick) => tick.value),
    ticktext: ticks.map((/** @type {Untyped} */ tick) => tick.text),
  };
}

/** The whole title, on one line or two, in the largest type that fits beside the count. @param {string} title */
function titleNote(title) {
  const pen = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
  pen.font = `bold 100px ${FONT.family}`;
  const sizeFor = (/** @type {string[]} */ lines) =>
    Math.floor((100 * TITLE_WIDTH) / Math.max(...lines.map((line) => pen.measureText(line).width)));
  const signs = [...title];
  const middle = Math.floor(signs.length / 2);
  const space = signs.indexOf(" ", middle);
  const cut = space >= 0 && space < middle + 20 ? space : middle;
  const lines =
    sizeFor([title]) >= 17 ? [title] : [signs.slice(0, cut).join(""), signs.slice(cut).join("").trim()];
  const font = { size: Math.min(sizeFor(lines), lines.length > 1 ? 17 : 22) };
  return note(`<b>${lines.map(plain).join("<br>")}</b>`, 24, 32, { font, xanchor: "left", align: "left" });
}

/** One step as a slide: its maps over its curves. @param {Untyped} view @param {Untyped[]} whole The finished paths. */
async function slideOf(view, whole = []) {
  const { scene, frames } = view;
  const { data, layout } = gfdash.stage.curves.figure(view, { width: WIDTH, height: HEIGHT }, whole);
  gfdash.SCORES.forEach(({ words, symbol, unit }, i) => {
    layout[`yaxis${i ? i + 1 : ""}`].domain = [1 - CURVES.bottom / HEIGHT, 1 - CURVES.top / HEIGHT];
    const dashed = symbol === "area" && gfdash.stage.curves.chosen.stated ? " (dashed: stated)" : "";
    const title = [`${words} Q<sub>${symbol}</sub>`, plain(unit(scene))].filter(Boolean).join(", ") + dashed;
    layout.annotations.push(note(title, ((i + 0.5) * WIDTH) / 3, CURVES.top - 16));
  });
  const specs = gfdash.stage.mapsOf(view);
  const oneScale = frames.length > 1;
  const keyed = new Set();
  const boxes = boxesFor(specs.length, mapFigure.shapeOf(scene.grid), oneScale ? 14 : 110);
  const images = [];
  for (const [place, box] of boxes.entries()) {
    const [spec, id] = [specs[place], place + 4];
    const axes = mapFigure.layout(spec.grid, null, box.width, box.height, { l: 0, r: 0, t: 0, b: 0 }, false);
    const [x, y] = [box.left / WIDTH, 1 - box.top / HEIGHT];
    layout[`xaxis${id}`] = {
      visible: false,
      range: axes.xaxis.range,
      domain: [x, x + box.width / WIDTH],
      anchor: `y${id}`,
    };
    layout[`yaxis${id}`] = {
      visible: false,
      range: axes.yaxis.range,
      domain: [y - box.height / HEIGHT, y],
      anchor: `x${id}`,
    };
    const traces = mapFigure.traces(spec, Math.sqrt(box.width * box.height));
    if (spec.grid.ground) {
      const source = await gfdash.ground.picture(mapFigure.forPainting(spec, traces), mapFigure.viewOf(axes));
      const size = { sizex: box.width / WIDTH, sizey: box.height / HEIGHT };
      images.push({ source, x, y, ...size, sizing: "stretch", layer: "below" });
    }
    if (box.endsFirstRow || !oneScale)
      Object.assign(traces[0], { showscale: true, colorbar: colourBar(spec.layer, box) });
    for (const trace of traces) {
      const label = [...spec.lines, ...spec.points].find((item) => item.kind === trace.name)?.label;
      data.push({ ...trace, xaxis: `x${id}`, yaxis: `y${id}`, showlegend: false });
      if (!label || keyed.has(label)) continue;
      // The key has entries of its own, in ink, which are there before their first site is.
      const sample = {
        mode: trace.mode.replace("+text", ""),
        line: mapStyles.lineStyle(trace.name, "diverging")?.line,
      };
      data.push({ ...sample, marker: { ...trace.marker, size: 10 }, name: label, x: [null], y: [null] });
      keyed.add(label);
    }
    const swatch = spec.colour ? `<span style="color:${spec.colour}">●</span> ` : "";
    layout.annotations.push(
      note(`${swatch}<b>${plain(spec.title)}</b>`, box.left + box.width / 2, box.top - 14),
    );
  }
  if (specs.some((spec) => spec.shade)) {
    const marker = { symbol: "square", size: 12, color: "rgba(28,35,48,0.5)" };
    data.push({ mode: "markers", marker, name: "Misclassified", x: [null], y: [null] });
  }
  const title = [study.ref.settings.name, oneScale ? "" : scene.runs[0].name].filter(Boolean).join(": ");
  const large = { font: { size: 22 } };
  layout.annotations.push(
    titleNote(title),
    note(`${scene.counts[view.step]} of ${scene.counts.at(-1)} sites`, WIDTH - 24, 32, {
      ...large,
      xanchor: "right",
    }),
  );
  const legend = {
    orientation: "h",
    x: 0.5,
    xanchor: "center",
    y: 1 - (MAPS.bottom + 8) / HEIGHT,
    yanchor: "top",
  };
  const margin = { l: 0, r: 0, t: 0, b: 0, autoexpand: false };
  return {
    data,
    layout: { ...layout, margin, images, legend, showlegend: true, font: FONT, paper_bgcolor: "#ffffff" },
  };
}

function shownPlayer() {
  const { player } = gfdash.stage;
  if (!player.current) throw new Error("The maps are still being worked out. Export again in a moment.");
  player.play(false);
  return player;
}

gfdash.actions.slide = async () => saveSvg(await slideOf(shownPlayer().view), "figure");

gfdash.actions.svg = async (id) => {
  const root = document.getElementById(id);
  /** @type {Untyped} */
  const plot = root?.querySelector(".js-plotly-plot");
  if (!root || !plot?.data?.length) throw new Error("There is nothing on this figure yet.");
  if (root.matches(".gf-map")) return saveSvg(await gfdash.mapIn(root).printable(), id);
  const title = { text: plain(root.closest(".gf-card")?.querySelector("h2")?.textContent ?? "") };
  const right = Math.max(20, plot.layout.margin?.r ?? 0); // a chart may keep room there for its bars' labels
  const margin = { l: 60, r: right, t: 60, b: 50 };
  const page = { width: 800, height: 500, margin, paper_bgcolor: "#ffffff" };
  // On the page a table may serve as the key, which the file has to bring along.
  const data = plot.data.map((/** @type {Untyped} */ trace) => ({
    showlegend: Boolean(trace.name) && trace.name !== "band",
    ...trace,
  }));
  const legend = { x: 1.02, y: 1 };
  return saveSvg(
    { data, layout: { ...plot.layout, ...page, title, legend, showlegend: true, font: FONT } },
    id,
  );
};

/** Every step, or evenly spread ones of a long run. @param {Untyped} player @param {(text: string) => void} tell @param {AbortSignal} signal */
async function viewsOf(player, tell, signal) {
  const { scene, last } = player;
  const [query, { revision }, count] = [player.query(), study.ref, Math.min(last + 1, MOST_FRAMES)];
  const views = [];
  while (views.length < count) {
    const first = Math.round((views.length * last) / (count - 1 || 1));
    tell(`Working out step ${first} of ${last}…`);
    const answer = await (await study.request("frames", { ...query, first, count: 1 }, signal)).json();
    if (answer.revision !== revision)
      throw new Error("The study changed meanwhile. Export the animation again.");
    if (answer.steps.length) views.push(gfdash.viewOf(scene, first, answer.steps[0], answer.paths));
  }
  return views;
}

gfdash.actions.animation = async () => {
  const [player, cancel] = [shownPlayer(), new AbortController()];
  const status = gfdash.element("p", { role: "status" });
  /** @type {HTMLDialogElement} */
  const dialog = gfdash.element(
    "dialog",
    { class: "gf-editor gf-exporting", "aria-label": "Saving the animation", onclose: () => cancel.abort() },
    gfdash.element("h2", {}, "Saving the animation"),
    status,
    gfdash.button("Cancel", () => dialog.close()),
  );
  const tell = (/** @type {string} */ text) => gfdash.setText(status, text);
  document.body.append(dialog);
  dialog.showModal();
  try {
    const views = await viewsOf(player, tell, cancel.signal);
    const pictures = [];
    for (const view of views) {
      cancel.signal.throwIfAborted();
      tell(`Drawing picture ${pictures.length + 1} of ${views.length}…`);
      pictures.push(await imageOf(await slideOf(view, views.at(-1).paths), "png"));
    }
    tell("Joining the pictures…");
    const body = { pictures, speed: Math.min(player.transport.speed, 25) };
    save(await (await study.request("animation", body, cancel.signal)).blob(), "animation.gif");
  } catch (error) {
    if (!cancel.signal.aborted) throw error;
  } finally {
    dialog.close();
    dialog.remove();
  }
};
