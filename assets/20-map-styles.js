/* How maps look: colour scales, their labels, and the style of each kind of line and point. */
(() => {
  "use strict";

  const INK = "#1c2330";
  const ACCENT = "#ff2d87";

  // ColorBrewer's RdBu, matplotlib's viridis and cividis, and three classes: all safe for colour-blind readers.
  const PALETTES = {
    diverging: [
      "#2166ac",
      "#4393c3",
      "#92c5de",
      "#d1e5f0",
      "#f7f7f7",
      "#fddbc7",
      "#f4a582",
      "#d6604d",
      "#b2182b",
    ],
    sequential: [
      "#440154",
      "#472d7b",
      "#3b528b",
      "#2c728e",
      "#21918c",
      "#28ae80",
      "#5ec962",
      "#addc30",
      "#fde725",
    ],
    uncertainty: ["#00224e", "#2a3f6d", "#575d6d", "#7d7c78", "#a59c74", "#d2c060", "#fee838"],
    zones: ["#92c5de", "#f3efe0", "#e07b62"],
  };

  /** The names of a layer's classes, or null if it shows numbers. */
  const classesOf = ({ palette, classes }) =>
    classes?.length ? classes.map(([name]) => name) : palette === "zones" ? ["Below", "Undecided", "Above"] : null;

  /** Plotly's colour scale for a layer: a diverging one turns at the layer's middle, wherever that lies. */
  function colourScale(layer) {
    const { palette, low, high, middle } = layer;
    const colours = layer.classes?.length ? layer.classes.map(([, colour]) => colour) : PALETTES[palette];
    if (classesOf(layer))
      return colours.flatMap((colour, i) => [
        [i / colours.length, colour],
        [(i + 1) / colours.length, colour],
      ]);
    const turn = palette === "diverging" ? (middle - low) / (high - low) : 0.5;
    return colours.map((colour, i) => {
      const even = i / (colours.length - 1);
      return [even <= 0.5 ? 2 * even * turn : 1 - 2 * (1 - even) * (1 - turn), colour];
    });
  }

  function roundNumbers(low, high, count = 6) {
    const rough = (high - low) / count;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
    const first = Math.ceil(low / step - 1e-9);
    return Array.from(
      { length: Math.min(10, Math.floor(high / step + 1e-9) - first + 1) },
      (_, i) => (first + i) * step + 0,
    );
  }

  function logNumbers(low, high) {
    const decades = Math.log10(high / low);
    if (decades < 0.8) return roundNumbers(low, high);
    const numbers = [];
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / 6)) {
      numbers.push(...(decades > 2.2 ? [1] : [1, 2, 5]).map((factor) => factor * 10 ** power));
    }
    return numbers.filter((number) => number >= low && number <= high);
  }

  /** Labels of a colour bar, each at its `value` on the layer's own scale. */
  function ticks(layer) {
    const { palette, low, high, middle, log } = layer;
    const names = classesOf(layer);
    if (names) {
      return names.map((text, i) => ({
        value: low + ((i + 0.5) * (high - low)) / names.length,
        text,
      }));
    }
    const shown = (value) => (log ? Math.exp(value) : value);
    const digits = Math.min(
      12,
      3 + Math.max(0, Math.ceil(Math.log10(Math.abs(shown(high)) / (shown(high) - shown(low))))),
    );
    const round = log ? logNumbers(shown(low), shown(high)) : roundNumbers(low, high);
    const all = round.map((number) => ({
      value: log ? Math.log(number) : number,
      text: gfdash.format(
        number,
        digits,
        Math.max(Math.abs(shown(low)), Math.abs(shown(high))) < 2e-4 ? 1 : 0,
      ),
    }));
    if (palette !== "diverging") return all;
    const turn = { value: middle, text: gfdash.format(shown(middle), digits + 2), turn: true };
    return [turn, ...all.filter(({ value }) => Math.abs(value - middle) > 0.08 * (high - low))];
  }

  /** Lines are dark on the pale scales and white on the dark ones. */
  function lineStyle(kind, palette) {
    const color = palette === "diverging" || palette === "zones" ? INK : "#ffffff";
    return {
      estimate: { line: { color, width: 2 } },
      true: { line: { color, width: 1.5, dash: "4px,3px" } },
      outline: { line: { color: "#7f8794", width: 1.2 } },
      parcel: { line: { color: "#59606c", width: 0.8 } },
      zone: { line: { color: "#59606c", width: 1 }, fill: "toself", fillcolor: "rgba(110,116,128,0.45)" },
      move: { line: { color: ACCENT, width: 1.5, dash: "dot" } },
      trail: { line: { color: "#f59f00", width: 2 } },
      reach: { line: { color: ACCENT, width: 1, dash: "dot" } },
      route: { line: { color: "#7c3aed", width: 2.5 } },
    }[kind];
  }

  const dot = (color, size, more = {}) => ({ color, size, line: { color: INK, width: 1 }, ...more });

  /** `size` is that of a numbered marker on this map. */
  function pointStyle(kind, size) {
    const bright = { line: { color: "#ffffff", width: 1.5 } };
    return {
      site: { marker: dot("#ffffff", size) },
      placed: { marker: dot("#ffd84d", size) },
      pinned: { marker: dot("#ffd84d", size, { symbol: "square" }) },
      next: { marker: dot(ACCENT, Math.max(size + 3, 13), { symbol: "diamond", ...bright }), ink: "#ffffff" },
      start: { marker: dot("#7c3aed", 13, { symbol: "square", ...bright }) },
      sampled: { marker: dot("#b7e4c7", size) },
      crowd: { marker: dot("#ffffff", 3, { line: { color: INK, width: 0.5 } }) },
      measured: { marker: dot("#ffffff", 5) },
      above: { marker: dot("#b2182b", 7, { line: { color: "#ffffff", width: 1 } }) },
      below: { marker: dot("#2166ac", 7, { line: { color: "#ffffff", width: 1 } }) },
      allowed: { marker: dot("#c9ced6", 6, { symbol: "square" }) },
      parcel: { marker: { size, opacity: 0 }, ink: "#3d4450" },
      rejected: { marker: dot(INK, 10, { symbol: "x", line: { color: "#ffffff", width: 1 } }) },
    }[kind];
  }

  /** A colour bar's background in CSS, running `towards` a side. */
  function gradient(layer, towards) {
    const stops = colourScale(layer).map(([at, colour]) => `${colour} ${100 * at}%`);
    return `linear-gradient(to ${towards},${stops})`;
  }

  /** One item of a map's key. `shape` is "point" or "line". */
  function keyEntry(shape, kind, label, colour = shape === "point" ? pointStyle(kind, 9).marker.color : "") {
    const sample = gfdash.element("i", {
      class: `gf-key-${shape} gf-key-${kind}`,
      style: `background:${colour}`,
    });
    return gfdash.element("span", {}, sample, label);
  }

  gfdash.mapStyles = {
    INK,
    roundNumbers,
    classesOf,
    colourScale,
    gradient,
    keyEntry,
    ticks,
    lineStyle,
    pointStyle,
  };
})();
