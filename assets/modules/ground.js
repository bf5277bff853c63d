// Paints a map of a real area: tiles and photographs, the colours clipped to the outline, overlays, a scale
// bar and a north arrow. Plotly draws the lines and sites over it. See web/components/ground.py.

/** @typedef {{low: number[], high: number[], nodes: number[][]}} Warp */
/** @typedef {{x: number[], y: number[], width: number, height: number}} View */
/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{value: Untyped, ready: Promise<void> | null}} Loading */

const INK = "#1c2330";
const FONT = "Inter, system-ui, sans-serif";
const OUTSIDE = 65535;
const BLOCKS = 4; // along each side of a map; within one, a change of projection is as good as affine
const MOST_KEPT = 300;
const MOST_LABELS = 150;
const PRINTED_SIDE = 600; // of a map on paper, in pixels that are each painted double

/** @type {Map<string, Loading>} */
const fetched = new Map();
/** @type {WeakMap<HTMLCanvasElement, Untyped>} */
const painted = new WeakMap();

/**
 * What `load` gave, or null until it is here. It is asked once, and its promise joins `awaited` meanwhile.
 * @param {string} key @param {() => Promise<Untyped>} load @param {Promise<void>[]} awaited
 */
function once(key, load, awaited) {
  const entry = fetched.get(key) ?? { value: null, ready: null };
  if (!fetched.delete(key)) {
    const keep = (/** @type {Untyped} */ value) => void Object.assign(entry, { value, ready: null });
    entry.ready = load().then(keep, () => {
      keep(null);
      setTimeout(() => fetched.delete(key), 10000); // to be asked again
    });
  }
  fetched.set(key, entry);
  if (fetched.size > MOST_KEPT) fetched.delete([...fetched.keys()][0]);
  if (entry.ready) awaited.push(entry.ready);
  return entry.value;
}

/** @param {string} key */
async function loadBackdrop(key) {
  const response = await gfdash.study.request("backdrop").catch((/** @type {Error} */ error) => {
    gfdash.notify(error.message);
    throw error;
  });
  const backdrop = await response.json();
  if (backdrop.key !== key) throw new Error("The study has changed since this map was made.");
  return backdrop;
}

/** @param {string} digest */
async function loadPhoto(digest) {
  return createImageBitmap(await (await gfdash.study.request("photo", { digest })).blob());
}

/** Only a server that allows cross-origin use gives tiles that may be saved. @param {string} url */
async function loadTile(url) {
  /** @param {string | null} crossOrigin */
  const load = async (crossOrigin) => {
    // Public servers want to know the site. The origin alone does not give away a study's link.
    const image = Object.assign(new Image(), { crossOrigin, referrerPolicy: "origin", src: url });
    await image.decode();
    return image;
  };
  return load("anonymous").catch(() => load(null));
}

/** Interpolates in a square lattice, and extrapolates beyond it. @param {Warp} warp @param {number[]} at */
function lookUp({ low, high, nodes }, at) {
  const count = Math.sqrt(nodes.length);
  const [u, v] = at.map((value, axis) => ((count - 1) * (value - low[axis])) / (high[axis] - low[axis]));
  const [i, j] = [u, v].map((place) => Math.max(0, Math.min(count - 2, Math.floor(place))));
  /** @param {number[]} a @param {number[]} b @param {number} share */
  const mix = (a, b, share) => a.map((value, axis) => value + share * (b[axis] - value));
  const along = (/** @type {number} */ row) => mix(nodes[row * count + i], nodes[row * count + i + 1], u - i);
  return mix(along(j), along(j + 1), v - j);
}

/** @param {View} view @param {number} x @param {number} y @returns {[number, number]} */
const toPixel = (view, x, y) => [
  (view.width * (x - view.x[0])) / (view.x[1] - view.x[0]),
  (view.height * (view.y[1] - y)) / (view.y[1] - view.y[0]),
];

/**
 * Calls `draw` for each block of the canvas with the warp's coordinates at the block's corners, and with a
 * function that puts an image on a square of those coordinates.
 * @param {Pen} pen @param {View} view @param {Warp} warp
 * @param {(corners: number[][], put: (image: Untyped, u: number, v: number, side: number) => void) => void} draw
 */
function inBlocks(pen, view, warp, draw) {
  const { width, height } = pen.canvas;
  /** @param {number} x @param {number} y */
  const source = (x, y) =>
    lookUp(warp, [
      view.x[0] + (x / width) * (view.x[1] - view.x[0]),
      view.y[1] - (y / height) * (view.y[1] - view.y[0]),
    ]);
  for (let block = 0; block < BLOCKS ** 2; block++) {
    const [left, right] = [0, 1].map((end) => Math.round((width * ((block % BLOCKS) + end)) / BLOCKS));
    const [top, foot] = [0, 1].map((end) =>
      Math.round((height * (Math.floor(block / BLOCKS) + end)) / BLOCKS),
    );
    const corners = [source(left, top), source(right, top), source(left, foot), source(right, foot)];
    const [origin, across, down] = corners;
    const toSource = new DOMMatrix([
      ...across.map((value, axis) => (value - origin[axis]) / (right - left)),
      ...down.map((value, axis) => (value - origin[axis]) / (foot - top)),
      ...[0, 0],
    ]);
    const toCanvas = new DOMMatrix().translate(left, top).multiply(toSource.inverse());
    pen.save();
    pen.resetTransform();
    pen.beginPath();
    pen.rect(left, top, right - left, foot - top);
    pen.clip();
    draw(corners, (image, u, v, side) => {
      // Composed here, since the canvas's single precision cannot tell deep tiles apart.
      const placed = toCanvas.translate(u - origin[0], v - origin[1]);
      pen.setTransform(placed.scale(side / image.width, side / image.height));
      pen.drawImage(image, 0, 0);
    });
    pen.restore();
  }
}

/**
 * @param {Pen} pen @param {View} view @param {Untyped} tiles @param {Promise<void>[]} awaited
 * @param {boolean} saving
 */
function paintTiles(pen, view, tiles, awaited, saving) {
  const [west, east] = view.x.map((x) => lookUp(tiles, [x, (view.y[0] + view.y[1]) / 2]));
  const world = view.width / Math.hypot(east[0] - west[0], east[1] - west[1]); // in pixels
  const z = Math.max(0, Math.min(tiles.zoom, Math.round(Math.log2(world / 256) + 0.2)));
  const count = 2 ** z;
  inBlocks(pen, view, tiles, (corners, put) => {
    const [us, vs] = [0, 1].map((axis) => corners.map((corner) => Math.floor(count * corner[axis])));
    for (let x = Math.min(...us); x <= Math.max(...us); x++) {
      for (let y = Math.max(0, Math.min(...vs)); y <= Math.min(count - 1, Math.max(...vs)); y++) {
        const column = ((x % count) + count) % count;
        const url = tiles.url.replaceAll("{z}", z).replaceAll("{x}", column).replaceAll("{y}", y);
        const image = once(url, () => loadTile(url), awaited);
        if (image && saving && !image.crossOrigin)
          gfdash.notify(
            "The tile server does not allow its tiles to be saved, so they are left out.",
            "yellow",
          );
        else if (image) put(image, x / count, y / count, 1.005 / count); // overlapping, so no seam shows
      }
    }
  });
}

/** @param {View} view @param {Untyped} line from `line_spec` */
function pathOf(view, line) {
  const [xy, path] = [gfdash.unpack(line.xy, Float32Array), new Path2D()];
  for (let i = 0; i < xy.length; i += 2) {
    if (Number.isNaN(xy[i])) continue;
    const at = toPixel(view, xy[i] + line.origin[0], xy[i + 1] + line.origin[1]);
    if (i && !Number.isNaN(xy[i - 2])) path.lineTo(...at);
    else path.moveTo(...at);
  }
  return path;
}

/** @param {Pen} pen @param {Path2D} path @param {string} colour @param {number} width */
function stroke(pen, path, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.stroke(path);
}

/** @param {Pen} pen @param {string} text @param {number} x @param {number} y */
function write(pen, text, x, y) {
  Object.assign(pen, {
    strokeStyle: "rgba(255,255,255,0.9)",
    lineWidth: 3,
    lineJoin: "round",
    fillStyle: INK,
  });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** A label that would cover another waits for a closer zoom. @param {Pen} pen @param {View} view @param {Untyped[]} overlays */
function paintOverlays(pen, view, overlays) {
  const marks = overlays
    .flatMap((overlay) => overlay.marks)
    .map(([x, y, label, dot]) => ({ at: toPixel(view, x, y), label, dot }))
    .filter(({ at: [x, y] }) => x >= 0 && x <= view.width && y >= 0 && y <= view.height);
  const path = new Path2D();
  for (const { line } of overlays) path.addPath(pathOf(view, line));
  for (const { at, dot } of marks) if (dot) path.rect(at[0] - 1.5, at[1] - 1.5, 3, 3);
  stroke(pen, path, "rgba(255,255,255,0.8)", 3.5);
  stroke(pen, path, "#7a3e00", 1.4);
  /** @type {number[][]} */
  const taken = [];
  for (const { at, label } of view.width < 200 ? [] : marks) {
    if (!label || taken.length === MOST_LABELS) continue;
    const text = label.length > 30 ? `${label.slice(0, 29)}…` : label;
    const half = pen.measureText(text).width / 2 + 2;
    const [x, y] = [Math.max(half, Math.min(view.width - half, at[0])), Math.max(12, at[1] - 6)];
    if (taken.some(([u, v, other]) => Math.abs(u - x) < half + other && Math.abs(v - y) < 13)) continue;
    taken.push([x, y, half]);
    write(pen, text, x, y);
  }
}

/** Squares, since thousands of circles are slow. @param {Pen} pen @param {View} view @param {Untyped} dots */
function paintDots(pen, view, { x, y, marker }) {
  /** @type {number[][]} */
  const places = x.map((/** @type {number} */ _, /** @type {number} */ i) =>
    toPixel(view, x[i], y[i]).map(Math.round),
  );
  pen.fillStyle = "rgba(28,35,48,0.55)";
  for (const [u, v] of places) pen.fillRect(u - 1, v - 1, 3, 3);
  for (const [i, [u, v]] of places.entries()) {
    pen.fillStyle = marker.color[i];
    if (marker.color[i] === "#ffffff") pen.fillRect(u, v, 1, 1);
    else pen.fillRect(u - 1, v - 1, 3, 3);
  }
}

/** @param {Pen} pen @param {View} view @param {Untyped} ground @param {number} foot */
function paintScaleBar(pen, view, { unit, stretch }, foot) {
  const perPixel = (view.x[1] - view.x[0]) / view.width / stretch;
  const most = perPixel * Math.min(110, view.width / 3);
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
  const path = new Path2D(`M10 ${foot - 5}v5h${length / perPixel}v-5`);
  stroke(pen, path, "rgba(255,255,255,0.9)", 4.5);
  stroke(pen, path, INK, 1.5);
  const [number, name] = unit === "m" && length >= 1000 ? [length / 1000, "km"] : [length, unit];
  write(pen, `${gfdash.format(number)} ${name}`, 10 + length / perPixel / 2, foot - 5);
}

/** @param {Pen} pen @param {View} view @param {number} north degrees clockwise from straight up */
function paintNorthArrow(pen, view, north) {
  pen.save();
  pen.translate(view.width - 20, 22);
  pen.rotate((north * Math.PI) / 180);
  const arrow = new Path2D("M0 -4l5 17l-5 -4l-5 4z");
  stroke(pen, arrow, "rgba(255,255,255,0.9)", 3);
  write(pen, "N", 0, -7);
  pen.fill(arrow);
  pen.restore();
}

/** @param {number} width @param {number} height @param {number} ratio */
function newPen(width, height, ratio = 1, canvas = document.createElement("canvas")) {
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.scale(ratio, ratio);
  return Object.assign(pen, { font: `500 11px ${FONT}`, textAlign: "center" });
}

/** The 256 colours of a layer's scale, as pixels. @param {Untyped} layer */
function rampOf(layer) {
  const stops = gfdash.mapStyles.colourScale(layer);
  const ramp = new Uint8ClampedArray(4 * 256).fill(255);
  for (let level = 0, stop = 1; level < 256; level++) {
    while (stop < stops.length - 1 && stops[stop][0] < level / 255) stop++;
    const [[from, first], [to, last]] = stops.slice(stop - 1, stop + 1);
    for (let channel = 0; channel < 3; channel++) {
      const [a, b] = [first, last].map((hex) => Number.parseInt(hex.substr(1 + 2 * channel, 2), 16));
      ramp[4 * level + channel] = a + ((b - a) * (level / 255 - from)) / (to - from || 1);
    }
  }
  return new Uint32Array(ramp.buffer);
}

/**
 * A pixel for each cell, south first. With `spread`, cells lend their colour to empty neighbours, so that
 * the colours reach the outline everywhere.
 * @param {Untyped} spec @param {boolean} spread
 */
function cellsOf({ grid: { nx, ny }, layer }, spread) {
  const [codes, ramp] = [gfdash.unpack(layer.codes, Uint16Array), rampOf(layer)];
  const image = new ImageData(nx, ny);
  const pixels = new Uint32Array(image.data.buffer);
  for (let cell = 0; cell < codes.length; cell++) {
    const share = (layer.first + codes[cell] * layer.step - layer.low) / (layer.high - layer.low);
    if (codes[cell] !== OUTSIDE) pixels[cell] = ramp[Math.round(255 * Math.max(0, Math.min(1, share)))];
  }
  for (let ring = 0; spread && ring < 3; ring++) {
    const known = pixels.slice();
    for (let cell = 0; cell < known.length; cell++) {
      const i = cell % nx;
      pixels[cell] ||=
        (i && known[cell - 1]) ||
        (i < nx - 1 && known[cell + 1]) ||
        known[cell - nx] ||
        known[cell + nx] ||
        0;
    }
  }
  const pen = newPen(nx, ny);
  pen.putImageData(image, 0, 0);
  return pen.canvas;
}

/**
 * What stays the same from step to step: the imagery `under` the colours, and what lies `over` them.
 * @param {Untyped} ground @param {Untyped} outline @param {View} view @param {number} ratio
 * @param {boolean} saving
 */
function sceneryOf(ground, outline, view, ratio, saving) {
  /** @type {Promise<void>[]} */
  const awaited = [];
  const backdrop = ground.key && once(ground.key, () => loadBackdrop(ground.key), awaited);
  const { photos = [], overlays = [], tiles = null } = backdrop ?? {};
  const under = tiles || photos.length ? newPen(view.width, view.height, ratio) : null;
  const over = newPen(view.width, view.height, ratio);
  const clip = outline && pathOf(view, outline);
  if (under) {
    under.imageSmoothingQuality = "medium";
    if (tiles) paintTiles(under, view, tiles, awaited, saving);
    for (const photo of photos) {
      const image = once(photo.digest, () => loadPhoto(photo.digest), awaited);
      if (image) inBlocks(under, view, photo, (_, put) => put(image, 0, 0, 1));
    }
    if (clip) stroke(over, clip, "#ffffff", 3.5);
  }
  paintOverlays(over, view, overlays);
  if (Math.min(view.width, 2 * view.height) >= 160) {
    if (ground.unit) paintScaleBar(over, view, ground, view.height - (tiles ? 20 : 9));
    if (ground.north !== null) paintNorthArrow(over, view, ground.north);
  }
  if (tiles) {
    Object.assign(over, { font: `10px ${FONT}`, textAlign: "right", fillStyle: "rgba(255,255,255,0.8)" });
    const width = Math.min(over.measureText(tiles.attribution).width, view.width - 6);
    over.fillRect(view.width - width - 6, view.height - 14, width + 6, 14);
    over.fillStyle = INK;
    over.fillText(tiles.attribution, view.width - 3, view.height - 4, width);
  }
  return { under: under?.canvas, over: over.canvas, clip, awaited };
}

/**
 * Returns whether there is imagery, and promises of what has yet to arrive.
 * @param {HTMLCanvasElement} canvas @param {Untyped} spec @param {View} view @param {number} opacity
 */
function paint(canvas, spec, view, opacity, ratio = devicePixelRatio, saving = false) {
  const { ground, x0, dx, nx, y0, dy, ny } = spec.grid;
  const outline = spec.lines.find((/** @type {Untyped} */ line) => line.kind === "outline");
  const signature = JSON.stringify([{ ...ground, opacity: 0 }, outline, view, ratio]);
  let scenery = painted.get(canvas);
  if (scenery?.signature !== signature || scenery.awaited.length) {
    scenery = { signature, ...sceneryOf(ground, outline, view, ratio, saving) };
    painted.set(canvas, scenery);
  }
  const pen = newPen(view.width, view.height, ratio, canvas);
  if (scenery.under) pen.drawImage(scenery.under, 0, 0, view.width, view.height);
  pen.save();
  if (scenery.clip) pen.clip(scenery.clip, "evenodd");
  const [left, foot] = toPixel(view, x0 - dx / 2, y0 - dy / 2);
  const [right, top] = toPixel(view, x0 + (nx - 0.5) * dx, y0 + (ny - 0.5) * dy);
  pen.transform((right - left) / nx, 0, 0, (top - foot) / ny, left, foot);
  pen.imageSmoothingEnabled = false;
  const cells = cellsOf(spec, Boolean(outline));
  if (scenery.under && !spec.blank) {
    // The imagery gives up its hues first, so that red over grass still reads as red.
    Object.assign(pen, { globalCompositeOperation: "color", globalAlpha: Math.min(1, 1.5 * opacity) });
    pen.drawImage(cells, 0, 0);
    pen.globalCompositeOperation = "source-over";
  }
  if (scenery.under) pen.globalAlpha = spec.blank ? 0.15 : opacity;
  pen.drawImage(cells, 0, 0);
  pen.restore();
  if (spec.dots) paintDots(pen, view, spec.dots);
  pen.drawImage(scenery.over, 0, 0, view.width, view.height);
  return { imagery: Boolean(scenery.under), awaited: scenery.awaited };
}

/** The last result of `attempt`, which is repeated until it awaits nothing. @param {() => Untyped} attempt */
async function whenWhole(attempt) {
  for (;;) {
    const result = attempt();
    if (!result.awaited.length) return result;
    await Promise.all(result.awaited);
  }
}

/** The server fetches nothing, so a printed page gets its tiles from here: a PNG in base64, if any. */
async function tilesToPrint() {
  if (!gfdash.study.ref.settings["backdrop.tiles"]) return null;
  const { tiles } = await (await gfdash.study.request("backdrop")).json();
  if (!tiles) return null;
  const [x, y] = [0, 1].map((axis) => [tiles.low[axis], tiles.high[axis]]);
  const scale = PRINTED_SIDE / Math.max(x[1] - x[0], y[1] - y[0]);
  const [width, height] = [x, y].map(([low, high]) => Math.ceil(scale * (high - low)));
  const { pen } = await whenWhole(() => {
    const [pen, awaited] = [newPen(width, height, 2), /** @type {Promise<void>[]} */ ([])];
    paintTiles(pen, { x, y, width, height }, tiles, awaited, true);
    return { pen, awaited };
  });
  return pen.canvas.toDataURL().split(",")[1];
}

gfdash.actions.printed = async (name, source) => {
  await gfdash.study.settled();
  return gfdash.actions.download(name, source, { tiles: await tilesToPrint() });
};

gfdash.ground = {
  paint,

  /** Put the backdrop around the brush's `canvas`. @param {HTMLCanvasElement} canvas @param {Untyped} grid */
  async surround(canvas, grid) {
    const view = { ...gfdash.mapFigure.extent(grid), width: canvas.clientWidth, height: canvas.clientHeight };
    const { under, over } = await whenWhole(() =>
      sceneryOf(grid.ground, null, view, devicePixelRatio, false),
    );
    for (const part of [under, over]) part?.classList.add("gf-scenery");
    canvas.after(over);
    if (!under) return;
    canvas.before(under);
    // Paint that cannot be seen cannot be judged.
    Object.assign(canvas.style, { background: "none", opacity: Math.max(0.4, grid.ground.opacity) });
  },

  /** The same as a PNG's address, once all is here. @param {Untyped} spec @param {View} view */
  async picture(spec, view) {
    const canvas = document.createElement("canvas");
    await whenWhole(() => paint(canvas, spec, view, spec.grid.ground.opacity, 2, true));
    return canvas.toDataURL();
  },

  /** The corners of the photographs that have arrived. @param {Untyped} grid */
  cornersOf: (grid) =>
    (fetched.get(grid.ground?.key)?.value?.photos ?? []).flatMap((/** @type {Warp} */ photo) => [
      photo.low,
      photo.high,
    ]),
};
