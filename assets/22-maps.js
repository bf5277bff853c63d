/* A map on the page: equal axes, a colour bar, a key, zoom shared within its group, and clicks. */
(() => {
  "use strict";

  const { element, mapFigure, mapStyles } = gfdash;
  // No tool bar: by default it offers to send the chart to a cloud service.
  gfdash.plotlyConfig = {
    displayModeBar: false,
    showSendToCloud: false,
    showTips: false,
    doubleClick: false,
    showAxisDragHandles: false,
  };
  const BAR_WIDTH = 66;
  const KEY_HEIGHT = 20;
  const SLIP = 8; // pixels; from here on Plotly takes a press for a drag
  const DOUBLE_CLICK_MS = 450;
  const BARE_GROUND = { north: null, opacity: 1 };

  const views = new Map(); // by element
  const zooms = new Map(); // by group
  const waiting = new Map(); // descriptions that came before their map, by name
  const cellsOf = (grid) => JSON.stringify({ ...grid, ground: 0, view: 0 });

  class MapView {
    constructor(root) {
      this.root = root;
      this.group = root.dataset.group;
      this.plot = element("div", { class: "gf-plot", role: "img" });
      this.bar = element("div", { class: "gf-bar", "aria-hidden": "true" });
      this.key = element("div", { class: "gf-key" });
      this.reset = gfdash.button("Reset zoom", () => this.zoom(null));
      this.reset.classList.add("gf-reset-zoom");
      this.reset.hidden = true;
      this.drawn = {};
      this.ground = element("canvas", { class: "gf-ground", hidden: "" });
      this.slider = element("input", {
        ...{ type: "range", min: 0, max: 1, step: 0.05, class: "gf-opacity", hidden: "" },
        title: "Opacity of the colours",
        "aria-label": "Opacity of the colours",
        oninput: () => this.fade(),
        onchange: () => this.keepOpacity(),
      });
      root.replaceChildren(this.ground, this.bar, this.plot, this.key, this.reset, this.slider);
      this.resizing = new ResizeObserver(([{ contentRect }]) => {
        const size = [Math.floor(contentRect.width), Math.floor(contentRect.height)];
        if (String(size) !== String(this.size)) this.draw(this.spec, size);
      });
      this.resizing.observe(root);
      if (!Plotly.react) plotlyReady.then(() => root.isConnected && this.draw(this.spec));
      this.plot.addEventListener("pointerdown", (event) => this.pressed(event));
      if (!root.classList.contains("gf-clickable")) return;
      gfdash.attachCursor(
        root,
        () => this.box,
        (u, v) => this.click(u, v),
      );
    }

    /** Besides what web/maps.py puts there, a description may ask to be `compact`: no axes, key or bar. */
    draw(spec, size = this.size ?? [this.root.clientWidth, this.root.clientHeight]) {
      [this.spec, this.size] = [spec, size];
      if (!spec || size[0] < 40 || size[1] < 40 || !Plotly.react) return;
      const keyed = !spec.compact && [...spec.lines, ...spec.points].some((item) => item.label);
      const labels = this.keyItems().map((item) => item.label);
      this.refresh("key", [keyed, spec.layer.palette, labels, size[0]], () => this.drawKey(keyed));
      const longest = Math.max(0, ...(mapStyles.classesOf(spec.layer) ?? []).map((name) => name.length));
      const barWidth = spec.compact && !spec.bar ? 2 : Math.max(BAR_WIDTH, 32 + Math.ceil(6.4 * longest));
      const rim = spec.blank ? 10 : 2; // for a marker on the edge
      const margin = spec.compact ? { l: rim, r: Math.max(rim, barWidth), t: rim + 2, b: rim + 2 } : { l: 28, r: barWidth, t: 8, b: 22 };
      const zoom = zooms.get(this.group);
      const view = zoom?.grid === cellsOf(spec.grid) ? zoom : null;
      const layout = mapFigure.layout(
        spec.grid,
        view,
        size[0],
        size[1] - this.keyHeight,
        margin,
        !spec.compact,
      );
      const { l, r, t, b } = layout.margin;
      this.box = { left: l, top: t, width: layout.width - l - r, height: layout.height - t - b };
      this.view = mapFigure.viewOf(layout);
      // Plotly makes a PNG of every heatmap. In quick motion a canvas takes over, and nobody misses the hover.
      const moving = Boolean(this.root.closest(".gf-moving"));
      const data = mapFigure.traces(spec, Math.sqrt(this.box.width * this.box.height), this.view, moving);
      const grid = { ...spec.grid, ground: spec.grid.ground ?? (moving ? BARE_GROUND : null) };
      this.painted = grid.ground && mapFigure.forPainting({ ...spec, grid }, data);
      this.paint();
      if (view) for (const trace of data.slice(1)) trace.cliponaxis = true;
      const first = !this.plot.data;
      Plotly.react(this.plot, data, layout, gfdash.plotlyConfig);
      if (first) this.plot.on("plotly_relayout", (change) => this.dragged(change));
      this.reset.hidden = !view;
      this.refresh("label", spec.layer.title, () =>
        this.plot.setAttribute("aria-label", `Map: ${spec.layer.title}`),
      );
      this.refresh("bar", [{ ...spec.layer, codes: 0, first: 0, step: 0 }, this.box, barWidth], () =>
        this.drawBar(barWidth > 2),
      );
    }

    /** A real area's colours are painted over its backdrop, and again as the parts of that arrive. */
    paint() {
      const ground = this.painted?.grid.ground;
      this.ground.hidden = !ground;
      if (!ground) return void (this.slider.hidden = true);
      this.refresh("opacity", ground.opacity, () => (this.slider.value = ground.opacity));
      const opacity = Number(this.slider.value);
      const { imagery, awaited } = gfdash.ground.paint(this.ground, this.painted, this.view, opacity);
      const { left, top, width, height } = this.box;
      this.ground.style.cssText = `left:${left}px;top:${top}px;width:${width}px;height:${height}px`;
      const [x, y] = top >= 24 ? [left, top - 24] : [left + 6, top + 6]; // off the map where there is room
      this.slider.style.cssText = `left:${x}px;top:${y}px;--played:${100 * opacity}%`;
      this.slider.hidden = !imagery || width < 200 || Boolean(this.painted.blank);
      if (!awaited.length || this.awaiting) return;
      this.awaiting = Promise.race([Promise.all(awaited), gfdash.sleep(400)]).then(() => {
        this.awaiting = null;
        if (this.root.isConnected) this.paint();
      });
    }

    fade() {
      for (const other of views.values()) {
        other.slider.value = this.slider.value;
        other.paint();
      }
    }

    keepOpacity() {
      const changes = { "backdrop.opacity": Number(this.slider.value) };
      if (gfdash.study.ref.readOnly) return;
      gfdash.study.edit({ kind: "settings", changes }).catch((error) => gfdash.notify(error.message));
    }

    /** The map as it is on screen, for a file. */
    printable() {
      const { grid } = this.spec;
      const ground = grid.ground && { ...grid.ground, opacity: Number(this.slider.value) };
      const view = this.reset.hidden ? null : zooms.get(this.group);
      return mapFigure.printable({ ...this.spec, grid: { ...grid, ground } }, view);
    }

    refresh(part, inputs, redraw) {
      const signature = JSON.stringify(inputs);
      if (this.drawn[part] !== signature) redraw();
      this.drawn[part] = signature;
    }

    drawBar(visible) {
      const { layer } = this.spec;
      const head = layer.unit ? 18 : 0;
      this.bar.hidden = !visible;
      this.bar.style.cssText = `left:${this.box.left + this.box.width + 10}px;top:${this.box.top + head}px;height:${this.box.height - head}px;background:${mapStyles.gradient(layer, "top")}`;
      const label = ({ value, text, turn }) =>
        element(
          "span",
          {
            class: turn ? "gf-turn" : "",
            style: `bottom:${(100 * (value - layer.low)) / (layer.high - layer.low)}%`,
          },
          text,
        );
      this.bar.replaceChildren(element("em", {}, layer.unit), ...mapStyles.ticks(layer).map(label));
    }

    keyItems() {
      return [...this.spec.lines, ...this.spec.points].filter(
        (item) => item.label && (item.xy ?? item.packed ?? item.x).length,
      ).flatMap((item) => item.key?.map((one) => ({ ...one, x: [], colour: "" })) ?? item);
    }

    drawKey(visible) {
      const entry = (item) =>
        mapStyles.keyEntry(item.x ? "point" : "line", item.kind, item.label, item.colour);
      this.key.classList.toggle(
        "gf-key-on-dark",
        mapStyles.lineStyle("true", this.spec.layer.palette).line.color !== mapStyles.INK,
      );
      this.key.replaceChildren(...(visible ? this.keyItems().map(entry) : []));
      this.keyHeight = visible ? Math.max(KEY_HEIGHT, this.key.offsetHeight + 4) : 0; // it may wrap
    }

    dragged(change) {
      const { xaxis, yaxis } = this.plot.layout;
      if ("xaxis.range[0]" in change || "yaxis.range[0]" in change)
        this.zoom({ x: [...xaxis.range], y: [...yaxis.range] });
    }

    zoom(view) {
      zooms.set(this.group, view && { ...view, grid: cellsOf(this.spec.grid) });
      for (const other of views.values()) if (other.group === this.group) other.draw(other.spec);
    }

    /** A press of a mouse or a finger that ends where it began. Plotly covers the map meanwhile. */
    pressed(down) {
      if (down.button || !down.isPrimary) return;
      const { clientX, clientY, timeStamp = -Infinity } = this.lastClick ?? {};
      const near = Math.hypot(down.clientX - clientX, down.clientY - clientY) < SLIP;
      const second = near && down.timeStamp - timeStamp < DOUBLE_CLICK_MS;
      if (second) clearTimeout(this.clicking);
      const ended = new AbortController();
      const finish = (up) => {
        ended.abort();
        const moved = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY);
        if (up.type === "pointerup" && moved < SLIP && this.box) this.clickAt(down, second);
      };
      for (const type of ["pointerup", "pointercancel"])
        window.addEventListener(type, finish, { capture: true, signal: ended.signal });
    }

    /** A pointer's place, in shares of the plot's width and height. */
    sharesOf(event) {
      const frame = this.plot.getBoundingClientRect();
      const u = (event.clientX - frame.left - this.box.left) / this.box.width;
      const v = 1 - (event.clientY - frame.top - this.box.top) / this.box.height;
      return [u, v];
    }

    placeOf(event) {
      return this.pointAt(...this.sharesOf(event));
    }

    /** A double click resets the zoom. So on a zoomed map a click waits to see whether it is the first of two. */
    clickAt(event, second) {
      const [[u, v], zoomed] = [this.sharesOf(event), !this.reset.hidden];
      if (!(u >= 0 && u <= 1 && v >= 0 && v <= 1)) return;
      this.lastClick = event;
      if (second) {
        if (zoomed) this.zoom(null);
      } else if (!this.root.classList.contains("gf-clickable")) return;
      else if (zoomed) this.clicking = setTimeout(() => this.click(u, v), DOUBLE_CLICK_MS);
      else this.click(u, v);
    }

    pointAt(u, v) {
      const [x, y] = [this.plot.layout.xaxis.range, this.plot.layout.yaxis.range];
      return {
        x: x[0] + u * (x[1] - x[0]),
        y: y[0] + v * (y[1] - y[0]),
        reach: (11 * (x[1] - x[0])) / this.box.width,
      };
    }

    click(u, v) {
      const point = this.pointAt(u, v);
      if (this.onClick) this.onClick(point);
      else
        gfdash.setProps(
          { type: "map-click", name: this.root.dataset.name },
          { data: { ...point, time: Date.now() } },
        );
    }

    async savePng() {
      const figure = await this.printable();
      const image = await Plotly.toImage(figure, {
        format: "png",
        width: figure.layout.width,
        height: figure.layout.height,
        scale: 2,
      });
      const words = this.spec.layer.title.replace(/[^A-Za-z ].*/, "").trim();
      gfdash.saveFile(image, `${words.toLowerCase().replaceAll(" ", "-") || "map"}.png`);
    }

    close() {
      views.delete(this.root);
      this.resizing.disconnect();
      Plotly.purge?.(this.plot);
    }
  }

  gfdash.widgets.map = (root) => {
    const view = new MapView(root);
    views.set(root, view);
    view.draw(waiting.get(root.dataset.name));
    return () => view.close();
  };

  /** The view of an element with data-widget="map". */
  gfdash.mapIn = (root) => {
    gfdash.mount(root);
    return views.get(root);
  };

  gfdash.callbacks.showMap = (spec, { name }) => {
    waiting.set(name, spec);
    views.get(document.getElementById(`map-${name}`))?.draw(spec);
  };

  gfdash.actions.png = (name) => gfdash.mapIn(document.getElementById(`map-${name}`)).savePng();
})();
