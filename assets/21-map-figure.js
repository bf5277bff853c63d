/* From a map's description (see web/maps.py) to Plotly's traces and layout. */
(() => {
  "use strict";

  const { mapStyles: styles, plain } = gfdash;
  const OUTSIDE = 65535;
  const MOST_LABELS = 99;
  const MOST_MARKERS = 2000;
  let crowd = {}; // the last packed set of points, which every step of a run shows again

  function rowsOf(grid, layer, convert) {
    const codes = gfdash.unpack(layer.codes, Uint16Array);
    const rows = [];
    for (let j = 0; j < grid.ny; j++) {
      const row = new Array(grid.nx);
      for (let i = 0; i < grid.nx; i++) {
        const code = codes[j * grid.nx + i];
        row[i] = code === OUTSIDE ? null : convert(layer.first + code * layer.step);
      }
      rows.push(row);
    }
    return rows;
  }

  function heatmap(grid, layer, unseen) {
    const zones = styles.classesOf(layer);
    const value = `<b>%{${layer.log ? "customdata" : "z"}:.4~g} ${plain(layer.unit)}</b><br>`;
    const digits = `:,.${Math.max(0, 1 - Math.floor(Math.log10(Math.min(grid.dx, grid.dy))))}~f`;
    return {
      type: "heatmap",
      name: plain(layer.title),
      visible: !unseen,
      z: unseen ? [] : rowsOf(grid, layer, (number) => number),
      customdata: layer.log && !unseen ? rowsOf(grid, layer, Math.exp) : undefined,
      x0: grid.x0,
      dx: grid.dx,
      y0: grid.y0,
      dy: grid.dy,
      zmin: layer.low,
      zmax: layer.high,
      colorscale: styles.colourScale(layer),
      showscale: false,
      hoverongaps: false,
      text: grid.degrees && !unseen && gfdash.degrees.cellLabels(grid),
      hovertemplate: `${zones ? "" : value}${grid.degrees ? "%{text}" : `x %{x${digits}}, y %{y${digits}}`}<extra></extra>`,
    };
  }

  function line(spec, palette) {
    const xy = gfdash.unpack(spec.xy, Float32Array);
    const along = (axis) =>
      Array.from({ length: xy.length / 2 }, (_, i) =>
        Number.isNaN(xy[2 * i]) ? null : xy[2 * i + axis] + spec.origin[axis],
      );
    const style = styles.lineStyle(spec.kind, palette);
    return {
      type: "scatter",
      mode: "lines",
      name: spec.kind,
      x: along(0),
      y: along(1),
      hoverinfo: "skip",
      ...style,
      ...spec.style,
    };
  }

  /** Darkens the cells where `layer` is 1. */
  function shading(grid, layer) {
    const { x0, dx, y0, dy } = grid;
    return {
      type: "heatmap",
      name: "shade",
      z: rowsOf(grid, layer, (number) => (number > 0.5 ? 1 : null)),
      ...{ x0, dx, y0, dy, zmin: 0, zmax: 1 },
      colorscale: [0, 1].map((end) => [end, "rgba(28,35,48,0.5)"]),
      showscale: false,
      hoverinfo: "skip",
    };
  }

  function points(spec, side, view) {
    const crowding = Math.min(1, Math.sqrt(30 / spec.x.length));
    const size = Math.round(Math.min(22, Math.max(15, side / 22) * (0.5 + 0.5 * crowding)));
    const numbered = spec.text && spec.x.length <= MOST_LABELS && side ** 2 >= 1200 * spec.x.length;
    const { marker, ink = styles.INK } = styles.pointStyle(spec.look ?? spec.kind, numbered ? size : 7);
    return {
      type: "scatter",
      name: spec.kind,
      mode: numbered ? "markers+text" : "markers",
      x: spec.x,
      y: spec.y,
      text: spec.text?.map(plain),
      textfont: { size: Math.round(0.62 * size), color: ink },
      marker: spec.colour ? { ...marker, color: spec.colour } : marker,
      hovertext: spec.hover?.map(plain),
      hoverinfo: spec.hover ? "text" : "skip",
      cliponaxis: false,
      meta: spec.look,
      ...(spec.looks && gfdash.results.look(spec, side, view)),
    };
  }

  /** The packed points in `view`: all, or one for each square of the finest lattice that leaves few. */
  function thinned(spec, view) {
    if (crowd.packed !== spec.packed)
      crowd = { packed: spec.packed, rows: gfdash.unpack(spec.packed, Float32Array) };
    const signature = JSON.stringify([view, spec.origin, spec.unit, spec.name]);
    if (crowd.signature === signature) return crowd.shown;
    const { rows } = crowd;
    const [left, foot] = [view.x[0] - spec.origin[0], view.y[0] - spec.origin[1]];
    const [width, height] = [view.x[1] - view.x[0], view.y[1] - view.y[0]];
    let kept = [];
    for (let at = 0; at < rows.length; at += 4) {
      const [x, y] = [rows[at] - left, rows[at + 1] - foot];
      if (x >= 0 && x <= width && y >= 0 && y <= height) kept.push(at);
    }
    for (let side = Math.max(width, height) / 400; kept.length > MOST_MARKERS; side *= 1.25) {
      const taken = new Set();
      kept = kept.filter((at) => {
        const square = 512 * Math.floor((rows[at] - left) / side) + Math.floor((rows[at + 1] - foot) / side);
        return !taken.has(square) && taken.add(square);
      });
    }
    const [x, y] = [0, 1].map((axis) => kept.map((at) => rows[at + axis] + spec.origin[axis]));
    const sign = (at) => ["", "<", ">"][Math.floor(rows[at + 3] / 3)];
    const lines = kept.map((at) => [`${spec.name} ${sign(at)}${Number(rows[at + 2].toPrecision(6))} ${spec.unit}`.trim()]);
    const looks = kept.map((at) => rows[at + 3] % 6);
    const shown = { kind: spec.kind, look: kept.length > 300 ? "crowd" : spec.kind, x, y, lines, looks };
    Object.assign(crowd, { signature, shown });
    return shown;
  }

  /** `side` is the map's typical size in pixels, which sets the size of its markers. */
  function traces({ grid, layer, shade, lines, points: sets }, side, view = extent(grid), moving = false) {
    return [
      heatmap(grid, layer, moving),
      ...(shade ? [shading(grid, shade)] : []),
      ...lines.map((spec) => line(spec, layer.palette)),
      ...sets.map((spec) => points(spec.packed ? thinned(spec, view) : spec, side, view)),
    ];
  }

  /** Leaves the colours and any crowd of points to modules/ground.js: their traces only answer the pointer. */
  function forPainting(spec, data) {
    data[0].opacity = 0;
    const dots = data.find((trace) => trace.meta === "crowd");
    if (dots) dots.mode = "none";
    return { ...spec, dots };
  }

  /** A grid may bring a wider `view` than its cells. */
  function extent({ x0, dx, nx, y0, dy, ny, view }) {
    return view ?? { x: [x0 - dx / 2, x0 + (nx - 0.5) * dx], y: [y0 - dy / 2, y0 + (ny - 0.5) * dy] };
  }

  /** Width over height of a map's frame. A sliver of an area gets a frame that can still be used. */
  function shapeOf(grid) {
    const { x, y } = extent(grid);
    return Math.min(8, Math.max(1 / 4, (x[1] - x[0]) / (y[1] - y[0])));
  }

  /** The grid with a view that also takes in `places`, each [x, y], and a `margin` as a share of its size. */
  function widened(grid, places, margin) {
    const whole = extent(grid);
    const [x, y] = [whole.x, whole.y].map((ends, axis) => {
      const all = [...ends, ...places.map((place) => place[axis])];
      const [low, high] = [Math.min(...all), Math.max(...all)];
      return [low - margin * (high - low), high + margin * (high - low)];
    });
    return { ...grid, view: { x, y } };
  }

  /** The ranges of a layout's axes, and the size of its plot in pixels. */
  const viewOf = ({ xaxis, yaxis, width, height, margin: { l, r, t, b } }) => ({
    x: [...xaxis.range],
    y: [...yaxis.range],
    width: width - l - r,
    height: height - t - b,
  });

  /** A layout of `width` by `height` whose plot is as large as equal axes allow within `margin`. */
  function layout(grid, view, width, height, margin, labelled) {
    const whole = extent(grid);
    const span = (range) => range[1] - range[0];
    const shape = shapeOf(grid);
    const room = {
      x: Math.max(20, width - margin.l - margin.r),
      y: Math.max(20, height - margin.t - margin.b),
    };
    const plot = {
      x: Math.round(Math.min(room.x, room.y * shape)),
      y: Math.round(Math.min(room.y, room.x / shape)),
    };
    const shown = view ?? whole;
    const perPixel = Math.max(span(shown.x) / plot.x, span(shown.y) / plot.y);
    // Long labels run along the y axis, as on a printed map, and so need no wider margin.
    const short =
      !grid.unit && !grid.degrees && Math.max(...shown.y.map(Math.abs)) < 100 && span(shown.y) >= 1;
    // A long one at the foot of that axis would run into the first label of x.
    const crowded = Math.abs(shown.y[0]) >= 100;
    const axis = (name) => {
      const centre = (shown[name][0] + shown[name][1]) / 2;
      return {
        range: [centre - (perPixel * plot[name]) / 2, centre + (perPixel * plot[name]) / 2],
        visible: labelled,
        showgrid: false,
        zeroline: false,
        ticks: "",
        ticklabelstandoff: 3,
        tickangle: name === "y" && !short ? -90 : 0,
        ticklabeloverflow: name === "y" && crowded ? "hide past domain" : "hide past div",
        nticks: Math.max(2, Math.round(plot[name] / (Math.abs(centre) > 1e4 ? 95 : 62))),
        exponentformat: "none",
        separatethousands: true,
        ticksuffix: grid.unit ? ` ${plain(grid.unit.slice(0, 12))}` : "",
        showticksuffix: "last",
        ...(grid.degrees && gfdash.degrees.ticks(grid, name, shown, plot[name] / 90)),
      };
    };
    const l = margin.l + Math.floor((room.x - plot.x) / 2);
    const t = margin.t + Math.floor((room.y - plot.y) / 2);
    return {
      width,
      height,
      margin: { l, t, r: width - l - plot.x, b: height - t - plot.y, autoexpand: false },
      xaxis: axis("x"),
      yaxis: { ...axis("y"), scaleanchor: "x" },
      showlegend: false,
      hovermode: "closest",
      hoverdistance: 8,
      hoverlabel: { bgcolor: styles.INK, bordercolor: styles.INK, font: { color: "#ffffff", family: "Inter, system-ui, sans-serif" } },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: "Inter, system-ui, sans-serif", size: 11 },
    };
  }

  /** The map for a file: on white, with its title and its own colour bar. */
  async function printable(spec, view) {
    const labels = styles.ticks(spec.layer);
    const page = layout(spec.grid, view, 900, 760, { l: 50, r: 130, t: 60, b: 45 }, true);
    const shown = viewOf(page);
    const data = traces(spec, 640, shown);
    if (view) for (const trace of data.slice(1)) trace.cliponaxis = true;
    if (spec.grid.ground) {
      const source = await gfdash.ground.picture(forPainting(spec, data), shown);
      page.images = [{ source, x: 0, y: 1, sizex: 1, sizey: 1, sizing: "stretch", layer: "below" }];
    }
    Object.assign(page, {
      width: page.width - page.margin.l - page.margin.r + 180,
      height: page.height - page.margin.t - page.margin.b + 105,
    });
    const colorbar = {
      thickness: 16,
      outlinewidth: 0,
      ypad: 0,
      tickvals: labels.map((tick) => tick.value),
      ticktext: labels.map((tick) => plain(tick.text)),
    };
    Object.assign(data[0], { showscale: true, colorbar });
    const title = plain(
      spec.layer.title +
        (spec.layer.unit ? `, ${spec.layer.unit}` : "") +
        (spec.caption ? ` · ${spec.caption}` : ""),
    );
    const font = { ...page.font, size: 14, color: styles.INK };
    return {
      data,
      layout: {
        ...page,
        font,
        title: { text: title },
        margin: { l: 50, r: 130, t: 60, b: 45 },
        paper_bgcolor: "#ffffff",
      },
    };
  }

  gfdash.mapFigure = { traces, forPainting, extent, shapeOf, widened, viewOf, layout, printable };
})();
