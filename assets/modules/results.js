// Measured sites, coloured, shaped and labelled by their results. See workflows/answer/markers.py.

const INK = "#1c2330";
const RED = "#c1121f";
const AMBER = "#f5b942";
const WHITE = "#ffffff";
// In the order of `LOOKS`. Size and shape say the same as the colour.
const COLOURS = [WHITE, AMBER, RED];
const SIZES = [6, 7, 10];
const LETTER = 5.9; // pixels
const LINE = 13;

/**
 * Each label takes the first free corner of its marker, worst result first. One with none waits for a zoom.
 * @param {Untyped} spec @param {number} side @param {{x: number[], y: number[]}} view
 */
function placed({ x, y, labels }, side, view) {
  const [wide, high] = [view.x[1] - view.x[0], view.y[1] - view.y[0]];
  const scale = side / Math.sqrt(wide * high);
  const at = (/** @type {number} */ i) => [(x[i] - view.x[0]) * scale, (y[i] - view.y[0]) * scale];
  /** @type {number[][]} */
  const taken = labels.map((/** @type {string} */ _, /** @type {number} */ i) => [...at(i), 8, 8]);
  /** @param {number[]} box */
  const isFree = ([u, v, w, h]) =>
    u > w / 2 &&
    u < wide * scale - w / 2 &&
    v > h / 2 &&
    v < high * scale - h / 2 &&
    !taken.some(([a, b, c, d]) => 2 * Math.abs(a - u) < c + w && 2 * Math.abs(b - v) < d + h);
  return labels.map((/** @type {string} */ label, /** @type {number} */ i) => {
    const [[u, v], width] = [at(i), LETTER * label.length];
    const choices = {
      "top center": [u, v + 12, width, LINE],
      "bottom center": [u, v - 12, width, LINE],
      "middle right": [u + 7 + width / 2, v, width, LINE],
      "middle left": [u - 7 - width / 2, v, width, LINE],
    };
    const all = Object.entries(choices);
    const found = all.find(([, box]) => isFree(box)) ?? (i ? undefined : all[0]);
    if (found) taken.push(found[1]);
    return found?.[0];
  });
}

/**
 * What to lay over a plain trace of `spec`'s points. They are reversed, so that the worst lie on top.
 * @param {Untyped} spec @param {number} side @param {{x: number[], y: number[]}} view
 */
function look(spec, side, view) {
  const places = side >= 200 && spec.labels ? placed(spec, side, view) : [];
  const shrink = Math.max(0.6, Math.min(1, side / 300, Math.sqrt(150 / spec.x.length)));
  /** @param {(look: number, i: number) => unknown} value */
  const each = (value) => spec.looks.map(value).reverse();
  return {
    x: [...spec.x].reverse(),
    y: [...spec.y].reverse(),
    hovertext: each((_, i) => spec.lines[i].map(gfdash.plain).join("<br>")),
    hoverinfo: "text",
    mode: places.length ? "markers+text" : "markers",
    text: places.length ? each((_, i) => (places[i] ? gfdash.plain(spec.labels[i]) : "")) : undefined,
    textposition: each((_, i) => places[i] ?? "top center"),
    textfont: { size: 10.5, color: INK, shadow: "0 0 2px #fff,0 0 2px #fff,0 0 2px #fff,0 0 3px #fff" },
    marker: {
      color: each((look) => COLOURS[look % 3]),
      size: each((look) => shrink * (SIZES[look % 3] + (look > 2 ? 2 : 0))),
      symbol: each((look) => (look > 2 ? "triangle-down" : "circle")),
      opacity: 1,
      line: { color: each((look) => (look % 3 === 2 ? WHITE : INK)), width: 1 },
    },
  };
}

gfdash.results = { look };
