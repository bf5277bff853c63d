// The date slider under the campaign's map, and clicks on its sites. See campaign/features/monitoring.py.

const { element, study } = gfdash;
const [WIDTH, HEIGHT] = [1280, 720]; // as workflows/explore/animation.py takes them
const MOST_PICTURES = 48;
const STEP_MS = 600;

/** @type {{dates: string[], measured: number, date: string, sites: number[][]} | null} */
let stops = null;
/** @type {Timeline | null} */
let timeline = null;

const layer = () => dash_component_api.getLayout("campaign-layer").props.value;

/** @param {string} date @param {AbortSignal} [signal] */
async function mapOn(date, signal) {
  const choices = { date, layer: layer() };
  return (await study.request("download", { name: "map-on-a-date.json", choices }, signal)).json();
}

/** The dates with results, or evenly spread ones of a long record. */
function datesToSave() {
  const { dates, measured } = stops ?? { dates: [], measured: 0 };
  const count = Math.min(measured, MOST_PICTURES);
  return Array.from({ length: count }, (_, i) => dates[Math.round((i * (measured - 1)) / (count - 1 || 1))]);
}

/** @param {Untyped} spec @returns {Promise<string>} A PNG in base64. */
async function pictureOf(spec) {
  const { data, layout } = await gfdash.mapFigure.printable(spec, null);
  const scale = Math.min(1, HEIGHT / layout.height);
  const image = new Image();
  image.src = await Plotly.toImage(
    { data, layout },
    { format: "png", width: layout.width, height: layout.height },
  );
  await image.decode();
  const canvas = element("canvas", { width: WIDTH, height: HEIGHT });
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const [width, height] = [scale * layout.width, scale * layout.height];
  context.fillStyle = "#ffffff";
  context.fillRect(0, 0, WIDTH, HEIGHT);
  context.drawImage(image, (WIDTH - width) / 2, (HEIGHT - height) / 2, width, height);
  return canvas.toDataURL().split(",")[1];
}

async function saveAnimation() {
  const [cancel, status, dates] = [new AbortController(), element("p", { role: "status" }), datesToSave()];
  /** @type {HTMLDialogElement} */
  const dialog = element(
    "dialog",
    { class: "gf-editor gf-exporting", "aria-label": "Saving the animation", onclose: () => cancel.abort() },
    element("h2", {}, "Saving the animation"),
    status,
    gfdash.button("Cancel", () => dialog.close()),
  );
  document.body.append(dialog);
  dialog.showModal();
  try {
    const pictures = [];
    for (const date of dates) {
      gfdash.setText(status, `Drawing ${date}, picture ${pictures.length + 1} of ${dates.length}…`);
      pictures.push(await pictureOf(await mapOn(date, cancel.signal)));
    }
    const joined = await study.request("animation", { pictures, speed: 1000 / STEP_MS }, cancel.signal);
    const address = URL.createObjectURL(await joined.blob());
    gfdash.saveFile(address, "through-time.gif");
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  } catch (error) {
    if (!cancel.signal.aborted) gfdash.notify(/** @type {Error} */ (error).message);
  } finally {
    dialog.remove();
  }
}

/** While the slider moves only the map follows. Where it comes to rest becomes the study's date. */
class Timeline {
  /** @param {HTMLElement} root */
  constructor(root) {
    this.root = root;
    /** @type {AbortController | null} */
    this.playing = null;
    this.drawing = false;
    this.moved = false;
    this.button = gfdash.button("Play", () => this.toggle(), { icon: "play" });
    this.label = element("output", {});
    this.range = element("input", {
      type: "range",
      min: 0,
      "aria-label": "Date",
      onpointerdown: () => this.pause(),
      oninput: () => this.preview(),
      onchange: () => this.settle(),
    });
    const save = gfdash.button("Save as an animation (GIF)", saveAnimation, {
      icon: "download",
      iconOnly: true,
    });
    root.replaceChildren(this.button, this.range, this.label, save);
    this.follow();
  }

  get place() {
    return Number(this.range.value);
  }

  /** Keep up with the study. Its date may lie between the stops, or beyond them. */
  follow() {
    if (!stops?.dates.length) return this.pause();
    const { dates, date } = stops;
    this.range.max = String(dates.length - 1);
    this.range.style.setProperty("--measured", `${(100 * (stops.measured - 1)) / (dates.length - 1)}%`);
    if (this.playing || this.moved) return;
    this.range.value = String(Math.max(0, dates.filter((one) => one <= date).length - 1));
    this.tell(date);
  }

  /** @param {string} date */
  tell(date) {
    const forecast = stops && date > stops.dates[stops.measured - 1];
    gfdash.setText(this.label, date + (forecast ? ", a forecast" : ""));
    this.range.setAttribute("aria-valuetext", this.label.textContent ?? "");
  }

  /** @param {Untyped} spec */
  show(spec) {
    this.root.closest(".gf-page-campaign")?.classList.add("gf-time-moving");
    gfdash.callbacks.campaignMap(spec);
    gfdash.setProps("campaign-map-title", { children: spec.layer.title });
  }

  /** One map at a time, always of where the slider is now. */
  async preview() {
    this.pause();
    this.moved = true;
    if (stops) this.tell(stops.dates[this.place]);
    if (this.drawing) return;
    this.drawing = true;
    try {
      for (let drawn = -1; stops && this.moved && drawn !== this.place; ) {
        drawn = this.place;
        const spec = await mapOn(stops.dates[drawn]);
        if (this.moved) this.show(spec);
      }
    } catch (error) {
      gfdash.notify(/** @type {Error} */ (error).message);
    } finally {
      this.drawing = false;
    }
  }

  async settle() {
    if (!stops) return;
    const [place, date] = [this.place, stops.dates[this.place]];
    if (study.ref.readOnly && date !== stops.date) return; // only the map can follow
    try {
      const changes = { date: place === stops.measured - 1 ? "latest" : date };
      if (date === stops.date) this.show(await mapOn(date));
      else await study.edit({ kind: "settings", changes });
    } catch (error) {
      gfdash.notify(/** @type {Error} */ (error).message);
    }
    if (place !== this.place) return;
    this.moved = false;
    this.root.closest(".gf-page-campaign")?.classList.remove("gf-time-moving");
  }

  pause() {
    this.playing?.abort();
    this.playing = null;
    this.button.replaceChildren(gfdash.icon("play"), "Play");
  }

  async toggle() {
    if (this.playing || !stops) {
      this.pause();
      return this.settle();
    }
    const { dates, measured } = stops;
    this.playing = new AbortController();
    const { signal } = this.playing;
    this.button.replaceChildren(gfdash.icon("pause"), "Pause");
    try {
      for (let place = this.place < measured - 1 ? this.place + 1 : 0, wait = 0; place < measured; place++) {
        const [spec] = await Promise.all([mapOn(dates[place], signal), gfdash.sleep(wait)]);
        signal.throwIfAborted();
        wait = measured > MOST_PICTURES ? STEP_MS / 3 : STEP_MS;
        this.moved = true;
        this.range.value = String(place);
        this.tell(dates[place]);
        this.show(spec);
      }
    } catch (error) {
      if (signal.aborted) return;
      gfdash.notify(/** @type {Error} */ (error).message);
    }
    this.pause();
    await this.settle();
  }
}

gfdash.widgets.timeline = (root) => {
  const own = new Timeline(root);
  timeline = own;
  return () => own.pause();
};

gfdash.callbacks.timeline = (found) => {
  stops = found;
  timeline?.follow();
};

gfdash.actions.timeSite = (site) => {
  gfdash.setProps("time-site", { data: Number(site) });
  gfdash.setProps("time-tab", { value: "sites" });
  for (const button of document.querySelectorAll('[data-action="timeSite"]')) {
    const chosen = button.getAttribute("data-argument") === site;
    button.setAttribute("aria-current", String(chosen));
    if (chosen && button.checkVisibility()) button.scrollIntoView({ block: "nearest" });
  }
};

// Plotly covers the map during a press, so its start is what tells where a click was.
window.addEventListener(
  "pointerdown",
  (down) => {
    const frame = /** @type {Element} */ (down.target).closest?.("#map-campaign:not(.gf-campaign-pen)");
    if (!frame || !stops || !document.querySelector('[data-step="answer"]:not([hidden])')) return;
    const view = gfdash.mapIn(frame);
    if (!view.box) return;
    const { x, y, reach } = view.placeOf(down);
    const gaps = stops.sites.map(([east, north]) => Math.hypot(east - x, north - y));
    const nearest = gaps.indexOf(Math.min(...gaps));
    if (gaps[nearest] <= 1.5 * reach) gfdash.actions.timeSite(String(nearest), document.body);
  },
  true,
);
