/* The threshold's slider. While it moves, Explore's maps follow it here in the browser, with the same sites. */

const { study } = gfdash;
const OUTSIDE = 65535;
/** What follows the slider. `show` gets null when it is back at the study's threshold. @type {{prepare(): void, show(threshold: number | null): void} | null} */
let follower = null;

/** A layer's cells, with NaN outside the area. @param {Untyped} layer */
const valuesOf = ({ codes, first, step }) =>
  Float64Array.from(gfdash.unpack(codes, Uint16Array), (code) =>
    code === OUTSIDE ? Number.NaN : first + code * step,
  );

/** The standard normal's distribution function, to 2e-4. @param {number} z */
const normal = (z) => (1 + Math.tanh(0.7978845608 * z * (1 + 0.044715 * z * z))) / 2;

/**
 * Marching squares. Pieces are chained where they share an edge of the lattice, so that dashes run on.
 * @param {Untyped} grid @param {Float64Array} values @param {number} level
 */
function levelLine({ x0, dx, nx, y0, dy, ny }, values, level) {
  /** Edge 2c goes east from cell c, and 2c + 1 north. The line keeps high ground on its left. @type {Map<number, number>} */
  const next = new Map();
  for (let j = 0; j < ny - 1; j++) {
    for (let cell = j * nx; cell < (j + 1) * nx - 1; cell++) {
      const [a, b, c, d] = [values[cell], values[cell + 1], values[cell + nx + 1], values[cell + nx]];
      if (Number.isNaN(a + b + c + d) || Math.min(a, b, c, d) > level || Math.max(a, b, c, d) <= level)
        continue;
      const high = [a, b, c, d, a].map((value) => value > level);
      const edges = [2 * cell, 2 * cell + 3, 2 * (cell + nx), 2 * cell + 1];
      const turn = (a + b + c + d) / 4 > level ? 1 : 3; // settles a saddle
      for (let from = 0; from < 4; from++) {
        if (!high[from] || high[from + 1]) continue;
        let to = (from + turn) % 4;
        while (high[to] || !high[to + 1]) to = (to + turn) % 4;
        next.set(edges[from], edges[to]);
      }
    }
  }
  /** @type {number[]} */
  const xy = [];
  const entered = new Set(next.values());
  for (const start of [...[...next.keys()].filter((edge) => !entered.has(edge)), ...next.keys()]) {
    if (!next.has(start)) continue;
    for (let edge = start; edge >= 0; ) {
      const [cell, north] = [edge >> 1, edge & 1];
      const share = (level - values[cell]) / (values[cell + (north ? nx : 1)] - values[cell]);
      xy.push(dx * ((cell % nx) + (1 - north) * share), dy * (Math.floor(cell / nx) + north * share));
      const following = next.get(edge) ?? -1;
      next.delete(edge);
      edge = following;
    }
    xy.push(Number.NaN, Number.NaN);
  }
  return { origin: [x0, y0], xy: gfdash.pack(Float32Array.from(xy)) };
}

/** The chance above `level` at a cell, from its quantiles at the normal scores `z`. @param {Untyped} sweep @param {number} cell @param {number} level */
function chanceAbove({ z, quantiles }, cell, level) {
  if (level >= quantiles.at(-1)[cell]) return 0;
  if (level < quantiles[0][cell]) return 1;
  let k = 1;
  while (quantiles[k][cell] <= level) k++;
  const [low, high] = [quantiles[k - 1][cell], quantiles[k][cell]];
  return normal(-(z[k - 1] + ((z[k] - z[k - 1]) * (level - low)) / (high - low)));
}

/** A frame and its scene as they would be with another threshold. @param {Untyped} view @param {Untyped} sweep @param {number} threshold */
function withThreshold({ scene, frames: [frame], ...rest }, sweep, threshold) {
  const level = sweep.log ? Math.log(threshold) : threshold;
  /** @param {Untyped} layer @param {(cell: number) => number} share */
  const filled = (layer, share) => {
    const codes = new Uint16Array(sweep.estimate.length).map((_, cell) =>
      Number.isNaN(sweep.estimate[cell]) ? OUTSIDE : Math.round((OUTSIDE - 1) * share(cell)),
    );
    return { ...layer, first: 0, step: layer.high / (OUTSIDE - 1), codes: gfdash.pack(codes) };
  };
  const layers = { ...frame.layers };
  for (const name of ["mean", "truth"]) {
    if (!layers[name]) continue;
    const least = 0.05 * (sweep.high - sweep.low); // as in workflows/map_layers.py
    const [low, high] = [Math.min(sweep.low, level - least), Math.max(sweep.high, level + least)];
    layers[name] = { ...layers[name], low, high, middle: level };
  }
  const below = study.ref.settings.side === "below";
  if (sweep.z.length)
    layers.probability = filled(layers.probability, (cell) =>
      Math.abs(+below - chanceAbove(sweep, cell, level)),
    );
  for (const name of ["criterion", "weight", "gain", ...(sweep.z.length ? [] : ["probability"])])
    layers[name] &&= { ...layers[name], outdated: true }; // only the server can redraw these
  layers.wrong &&= filled(
    layers.wrong,
    (cell) => +(sweep.estimate[cell] > level !== sweep.truth[cell] > level),
  );
  const lines = scene.lines.map((/** @type {Untyped} */ line) =>
    line.kind === "true" ? { ...line, ...levelLine(scene.grid, sweep.truth, level) } : line,
  );
  const line = { ...frame.line, ...levelLine(scene.grid, sweep.estimate, level) };
  return { ...rest, scene: { ...scene, lines }, frames: [{ ...frame, layers, line, next: [] }] };
}

/**
 * Calls `draw` with the player's view at each place of the slider. Returns the way to stop.
 * @param {Untyped} player @param {(view: Untyped) => void} draw
 */
function followThreshold(player, draw) {
  /** @type {Untyped} */
  let sweep = null;
  /** @type {number | null} */
  let threshold = null;
  let [asked, scheduled] = ["", false];
  const showing = () => `${player.signature} ${player.shown}`;

  async function fetchSweep() {
    if (!player.current || player.playing || asked === showing()) return;
    const mine = showing();
    [asked, sweep] = [mine, null];
    const body = {
      run: study.ref.run,
      step: player.shown,
      chances: "probability" in player.view.frames[0].layers,
    };
    const found = await study.request("sweep", body).then(
      (/** @type {Response} */ response) => response.json(),
      () => null, // the slider still works, on release
    );
    if (asked !== mine || !found) return;
    const [estimate, truth] = [found.estimate, found.truth].map(valuesOf);
    sweep = { ...found, estimate, truth, quantiles: found.quantiles.map(valuesOf) };
    show(threshold);
  }

  function redraw() {
    scheduled = false;
    if (threshold === null) return void (player.previewing && player.redraw());
    if (player.playing) player.play(false);
    fetchSweep();
    if (sweep && asked === showing())
      player.preview(() => draw(withThreshold(player.view, sweep, /** @type {number} */ (threshold))));
  }

  /** At most once a frame. @param {number | null} wanted */
  function show(wanted) {
    threshold = wanted;
    if (!scheduled) requestAnimationFrame(redraw);
    scheduled = true;
  }

  const own = { prepare: fetchSweep, show };
  follower = own;
  return () => {
    if (follower === own) follower = null;
  };
}

gfdash.widgets.threshold = (root) => {
  const input = gfdash.element("input", { type: "range", "aria-label": "Threshold slider" });
  const label = gfdash.element("span", { "aria-hidden": "true" });
  let [rest, sliding] = ["", false];
  const mark = () => {
    const [value, min, max] = [input.value, input.min, input.max].map(Number);
    root.style.setProperty("--played", `${(100 * (value - min)) / (max - min || 1)}%`);
    label.textContent = gfdash.format(value, 8);
  };
  const follow = () => {
    if (!study.ref?.props["threshold/slider"] || study.pending || sliding) return;
    Object.assign(input, study.ref.props["threshold/slider"], { value: study.ref.settings.threshold });
    rest = input.value;
    mark();
  };
  input.addEventListener("input", () => {
    sliding = input.value !== rest;
    mark();
    follower?.show(sliding ? Number(input.value) : null);
  });
  input.addEventListener("change", async () => {
    sliding = false;
    const saving = study.edit({ kind: "settings", changes: { threshold: Number(input.value) } });
    await saving.catch((/** @type {Error} */ error) => gfdash.notify(error.message));
    if (!study.pending && !sliding) follower?.show(null);
  });
  for (const type of ["pointerenter", "focus"]) input.addEventListener(type, () => follower?.prepare());
  root.replaceChildren(input, label);
  follow();
  return study.watch(follow);
};

Object.assign(gfdash, { followThreshold });
