// The crew's view: the next site, the way there, and the form for its entry.

import { ask, flush, forget, keep, keptEntries, listeners, RETRY_MS } from "./field/outbox.js";
import { presentPosition, wayBetween, whyNoPosition } from "./field/position.js";
import { faultIn, isNegative } from "./field/readings.js";

/** @typedef {{site: {name: string, x: number, y: number}, site_id: string, round: number}} Named */
/** @typedef {{mark: string, place: string, lonLat: number[] | null, sampled: boolean, lacking: string[], about: string}} Facts */
/** @typedef {Named & Facts} Stop */
/** @typedef {import("./field/outbox.js").Kept} Kept */
/** @typedef {import("./field/outbox.js").Reply} Reply */

const { element } = gfdash;
const ROUND = "gfdash-sites"; // the last one seen, with its link
const DOUBTFUL_METRES = 50;
const PATIENCE_MS = 4000; // for the server's word on an entry, before the crew is sent on without it
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const UNREACHED = "The server could not be reached. Entries are kept on this phone until it can.";
const INSECURE =
  "This address is plain http, so the phone gives no GPS position, and the page will not open without a signal. Keep this tab open.";

/** @param {Named} one */
const keyOf = ({ site_id, site, round }) => site_id ?? `${round}/${site.name}`;

class Crew {
  /** @type {Untyped} */ round = null;
  /** @type {Stop | null} */ stop = null;
  /** @type {GeolocationCoordinates | null} */ here = null;
  /** What is typed, by site, so that it never passes to another. @type {Map<string, Untyped>} */
  drafts = new Map();
  watch = 0;
  drawn = "";
  reached = true;
  /** The id of the entry that was last made. */
  latest = "";

  /** @param {HTMLElement} root @param {string} link */
  constructor(root, link) {
    this.link = link;
    const seen = JSON.parse(localStorage.getItem(ROUND) ?? "null");
    if (seen?.link === link) this.round = seen.round;
    this.status = element("p", { class: "gf-hint", role: "status" });
    this.trouble = element("p", { class: "gf-message gf-caution", role: "status", hidden: "" });
    this.told = element("p", { class: "gf-crew-told", role: "status" });
    this.refusals = element("div", { class: "gf-stack gf-tight gf-slot" });
    this.chooser = element("select", {
      "aria-label": "Site",
      onchange: () => this.choose(this.chooser.value),
    });
    this.way = element("div", { class: "gf-crew-way" });
    this.form = element("fieldset", { class: "gf-stack" });
    root.replaceChildren(
      this.trouble,
      this.status,
      this.refusals,
      this.chooser,
      this.way,
      this.form,
      this.told,
    );
    if (!isSecureContext) root.append(element("p", { class: "gf-message gf-caution" }, INSECURE));
  }

  /** The sites as they will be once the waiting entries are in. @returns {Stop[]} */
  stops() {
    const entries = keptEntries().filter((kept) => kept.link === this.link && !kept.refusal);
    return this.round.sites.flatMap((/** @type {Stop} */ stop) => {
      const own = entries.map(({ entry }) => entry).filter((entry) => keyOf(entry) === keyOf(stop));
      const sampled = own.filter((entry) => entry.action === "sampled");
      const lacking = stop.lacking.filter((name) => !sampled.some((entry) => entry.readings[name]?.trim()));
      if (!lacking.length || own.some((entry) => entry.action === "unreachable")) return [];
      return [{ ...stop, lacking, sampled: stop.sampled || sampled.length > 0 }];
    });
  }

  /** @param {Reply} reply @param {Kept} [kept] The entry that it answers. */
  receive({ status, answer }, kept) {
    this.reached = status > 0;
    const trouble = status === 200 || kept?.refusal ? "" : (answer?.message ?? UNREACHED);
    gfdash.setText(this.trouble, trouble);
    this.trouble.hidden = !trouble;
    // A restored backup has an earlier revision, so a plain refresh always counts.
    if (status === 200 && (!kept || answer.revision >= (this.round?.revision ?? 0))) {
      this.round = answer;
      try {
        localStorage.setItem(ROUND, JSON.stringify({ link: this.link, round: answer }));
      } catch {} // it is only for a reload without a signal
    }
    if (kept && answer?.told) this.tell(answer.told);
    else if (kept?.entry.id === this.latest && (status === 200 || kept.refusal))
      this.tell(kept.refusal ? "" : `${kept.stop.site.name || "The site"} is recorded.`);
    this.draw();
    this.heard(status === 200);
  }

  /** @param {boolean} _reached */
  heard(_reached) {}

  async refresh() {
    const seen = this.round;
    const reply = await ask(this.link);
    if (this.round === seen) this.receive(reply); // or else an entry's answer has overtaken it
    if (reply.status === 200) flush();
  }

  /** @param {string} key */
  choose(key) {
    this.stop = this.stops().find((stop) => keyOf(stop) === key) ?? this.stop;
    this.tell("");
    this.draw();
  }

  /** @param {string} text */
  tell(text, problem = false) {
    this.told.className = text ? `gf-message ${problem ? "gf-problem" : "gf-good"}` : "gf-slot";
    this.told.textContent = text;
  }

  draw() {
    if (!this.round) {
      this.chooser.hidden = true;
      return gfdash.setText(this.status, this.trouble.hidden ? "Fetching the sites…" : "");
    }
    const stops = this.stops();
    const key = this.stop && keyOf(this.stop);
    // A site that somebody else has just entered stays while there is something typed for it.
    const typed = key && this.drafts.has(key) ? this.stop : null;
    this.stop =
      stops.find((stop) => keyOf(stop) === key) ?? typed ?? stops.find((stop) => !stop.sampled) ?? stops[0];
    const kept = keptEntries().filter((one) => one.link === this.link);
    const [left, unsent] = [stops.filter((stop) => !stop.sampled), kept.filter((one) => !one.refusal)];
    const toVisit = left.length ? `${left.length} to visit.` : "No site is left to visit.";
    const waiting = `${unsent.length} ${unsent.length > 1 ? "entries" : "entry"} kept on this phone, not yet sent.`;
    gfdash.setText(this.status, `${toVisit} ${unsent.length ? waiting : ""}`.trim());
    this.refusals.replaceChildren(...kept.filter((one) => one.refusal).map((one) => this.refusal(one)));
    for (const part of [this.chooser, this.way, this.form]) part.hidden = !this.stop;
    if (!this.stop) return;
    const options = [...new Set([...stops, this.stop])].map((stop) => {
      const text = `${stop.mark} · ${stop.site.name || stop.place}${stop.sampled ? " (sampled)" : ""}`;
      return element("option", { value: keyOf(stop) }, text);
    });
    // Replacing the options would close the list under a finger.
    if (options.map((option) => option.outerHTML).join("") !== this.chooser.innerHTML)
      this.chooser.replaceChildren(...options);
    this.chooser.value = keyOf(this.stop);
    this.drawWay();
    const signature = JSON.stringify([
      keyOf(this.stop),
      this.stop.sampled,
      this.stop.lacking,
      this.round.boxes,
    ]);
    if (signature !== this.drawn) this.drawForm(this.stop);
    this.drawn = signature;
  }

  /** Put a refused entry back into the form. @param {Kept} kept */
  mend(kept) {
    const names = this.round.boxes.map((/** @type {string[]} */ [name]) => name);
    const readings = Object.entries(kept.entry.readings).filter(([name]) => names.includes(name));
    this.drafts.set(keyOf(kept.stop), {
      readings: Object.fromEntries(readings),
      note: kept.entry.note,
      mends: kept,
    });
    [this.stop, this.drawn] = [{ ...kept.stop, lacking: names }, ""];
    this.draw();
  }

  /** @param {Kept} kept */
  refusal(kept) {
    const discard = () => {
      if (!confirm(`Discard the entry for ${kept.stop.site.name}?`)) return;
      forget(kept);
      if (this.drafts.get(keyOf(kept.stop))?.mends) this.drafts.delete(keyOf(kept.stop));
      this.drawn = "";
      this.draw();
    };
    return element(
      "div",
      { class: "gf-message gf-problem", role: "alert" },
      element("p", {}, `${kept.stop.site.name} was not saved. ${kept.refusal}`),
      element(
        "div",
        { class: "gf-columns" },
        gfdash.button("Correct it", () => this.mend(kept)),
        gfdash.button("Discard", discard),
      ),
    );
  }

  /** @param {number} metres */
  inWords(metres) {
    if (this.round.feet) return `${Math.round(metres / 0.3048).toLocaleString("en")} ft`;
    return metres < 1000 ? `${Math.round(metres)} m` : `${gfdash.format(metres / 1000)} km`;
  }

  drawWay() {
    if (!this.stop) return;
    const { lonLat, place } = this.stop;
    const hint = (/** @type {string} */ text) => element("p", { class: "gf-hint" }, text);
    if (!lonLat)
      return this.way.replaceChildren(hint(`${place}. Set the coordinate system to be led there.`));
    if (!isSecureContext) return this.way.replaceChildren(hint(place));
    if (!this.here) {
      const asking = this.watch ? hint("Finding you…") : gfdash.button("Show the way", () => this.follow());
      return this.way.replaceChildren(asking, hint(place));
    }
    const { metres, bearing } = wayBetween([this.here.longitude, this.here.latitude], lonLat);
    const direction = `${POINTS[Math.round(bearing / 45) % 8]} ${Math.round(bearing) % 360}°`;
    this.way.replaceChildren(
      element(
        "span",
        { class: "gf-compass", "aria-hidden": "true" },
        element("i", { style: `rotate:${bearing}deg` }),
      ),
      element("strong", {}, `${this.inWords(metres)} ${direction}`),
      hint(`From true north, ±${this.inWords(this.here.accuracy)}. The site is at ${place}.`),
    );
  }

  follow() {
    this.watch ||= navigator.geolocation.watchPosition(
      ({ coords }) => {
        this.here = coords;
        this.drawWay();
      },
      (error) => {
        this.here = null; // an old distance would mislead
        if (error.code === error.PERMISSION_DENIED) {
          this.watch = 0;
          this.tell(whyNoPosition(error), true);
        }
        this.drawWay();
      },
      { enableHighAccuracy: true },
    );
    this.drawWay();
  }

  /** A hidden page is told of no move, so what it last heard is no longer the phone's position. */
  findAgain() {
    if (!this.watch) return;
    this.unfollow();
    this.follow();
  }

  unfollow() {
    if (this.watch) navigator.geolocation.clearWatch(this.watch);
    [this.watch, this.here] = [0, null];
  }

  /** @param {Stop} stop */
  drawForm(stop) {
    const draft = this.drafts.get(keyOf(stop)) ?? { readings: {}, note: "" };
    /** @param {string} label @param {Untyped} holder @param {string} key @param {object} attributes */
    const box = (label, holder, key, attributes) => {
      const input = element("input", { type: "text", autocomplete: "off", ...attributes });
      input.value = holder[key] ?? "";
      input.addEventListener("input", () => {
        holder[key] = input.value;
        this.drafts.set(keyOf(stop), draft);
      });
      return element("label", {}, label, input);
    };
    const readings = this.round.boxes.map((/** @type {string[]} */ [name, unit]) =>
      box([name || "Reading", unit].filter(Boolean).join(", "), draft.readings, name, {
        maxlength: 40,
        placeholder: stop.lacking.includes(name) ? "Empty if it goes to a laboratory" : "Recorded already",
      }),
    );
    /** @param {string} label @param {string} action */
    const button = (label, action, primary = false, locate = false) =>
      gfdash.button(label, () => this.enter(draft, action, locate), { primary });
    const located = Boolean(stop.lonLat) && isSecureContext;
    const others = [button("Note only", "note"), button("Cannot reach", "unreachable")];
    const buttons =
      stop.sampled || draft.mends?.entry.action === "sampled" ? [button("Save", "sampled", true)] : null;
    this.form.replaceChildren(
      ...(stop.about ? [element("p", { class: "gf-hint" }, stop.about)] : []),
      ...readings,
      box("Note", draft, "note", { maxlength: 1000 }),
      ...(buttons ?? [
        ...(located ? [button("Sampled here", "sampled", true, true)] : []),
        button("Sampled as planned", "sampled", !located),
        element("div", { class: "gf-columns" }, ...others),
      ]),
      ...(draft.mends?.entry.lon_lat ? [button("Save as planned", "planned")] : []),
    );
  }

  /** A fresh fix, or null if there is none or the crew doubts it. @param {Stop} stop */
  async fix(stop) {
    this.tell("Finding you…");
    this.unfollow(); // while a watch runs, a phone that stands still may give no new fix
    const coords = await presentPosition();
    this.tell(typeof coords === "string" ? coords : "", true);
    this.here = typeof coords === "string" ? null : coords;
    this.follow();
    if (typeof coords === "string") return null;
    const { longitude, latitude, accuracy } = coords;
    const { metres } = wayBetween([longitude, latitude], stop.lonLat ?? []);
    if (metres > this.round.farthest) {
      const told = `You are ${this.inWords(metres)} from ${stop.site.name}, which is too far. Check which site this is.`;
      this.tell(told, true);
      return null;
    }
    const doubt = `You are ${this.inWords(metres)} from ${stop.site.name}, give or take ${this.inWords(accuracy)}.`;
    if (Math.max(metres, accuracy) > DOUBTFUL_METRES && !confirm(`${doubt} Record this position?`))
      return null;
    return { lon_lat: [longitude, latitude], accuracy };
  }

  /** Whether each reading is a number that the crew stands by. @param {Record<string, string>} readings */
  accepts(readings) {
    const typed = this.round.boxes.filter((/** @type {string[]} */ [name]) => readings[name]?.trim());
    for (const [name, , isAmount] of typed) {
      const text = readings[name];
      const fault = faultIn(text);
      if (fault) this.tell(name ? `${name}: ${fault}` : fault, true);
      const doubt = `${name || "The reading"} is negative: ${text}. For a non-detect, cancel and type < before the detection limit. Keep it negative?`;
      if (fault || (isAmount && isNegative(text) && !confirm(doubt))) return false;
    }
    return true;
  }

  /** @param {Untyped} draft @param {string} asked @param {boolean} locate */
  async enter(draft, asked, locate) {
    const { stop } = this;
    if (!stop) return;
    const { site, site_id, round } = stop;
    const read = Object.values(draft.readings).some((text) => text.trim());
    const action =
      asked === "planned" ? "sampled" : asked === "sampled" && stop.sampled && !read ? "note" : asked;
    if (action === "note" && !draft.note.trim()) return this.tell("Type something first.", true);
    if (action !== "sampled" && read)
      return this.tell("There is a reading. Save it, or clear it first.", true);
    if (!this.accepts(draft.readings)) return;
    if (action === "unreachable" && !confirm(`Give up ${site.name}, and get another site?`)) return;
    this.form.disabled = true;
    // A corrected entry keeps the position where it was first made.
    const { lon_lat, accuracy } = asked === "sampled" ? (draft.mends?.entry ?? {}) : {};
    const position = locate ? await this.fix(stop) : { lon_lat, accuracy };
    const release = () => setTimeout(() => this.form.removeAttribute("disabled"), 600);
    if (!position) return void release();
    const id = Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");
    const readings = read ? draft.readings : {};
    const entry = {
      id,
      action,
      site,
      site_id,
      round,
      time: new Date().toISOString(),
      day: new Date(Date.now() - 60000 * new Date().getTimezoneOffset()).toISOString().slice(0, 10),
      note: draft.note,
      readings,
      ...position,
    };
    const order = this.stops();
    try {
      keep({ link: this.link, entry, stop });
    } catch {
      release();
      return this.tell("This browser has no room to keep the entry. Write it down.", true);
    }
    if (draft.mends) forget(draft.mends);
    this.drafts.set(keyOf(stop), draft); // the site stays in view until its entry is settled
    this.latest = id;
    this.tell(`Saving ${site.name || "the site"}…`);
    const sent = flush();
    if (this.reached) await Promise.race([sent, gfdash.sleep(PATIENCE_MS)]);
    release(); // not at once: the next site's buttons appear under the same finger
    const kept = keptEntries().find((one) => one.entry.id === id);
    if (kept?.refusal) return this.mend(kept);
    this.drafts.delete(keyOf(stop));
    const at = order.findIndex((other) => keyOf(other) === keyOf(stop));
    const onward = [...order.slice(at + 1), ...order.slice(0, Math.max(at, 0))];
    if (action !== "note" && this.stop && keyOf(this.stop) === keyOf(stop))
      this.stop = onward.find((other) => !other.sampled) ?? null;
    this.drawn = "";
    if (kept) this.tell(`${site.name || "The site"} is kept on this phone, and will be sent when it can be.`);
    this.draw();
  }
}

/** Returns the way to stop. @param {Crew} crew @param {HTMLElement} root */
function start(crew, root) {
  /** @param {Kept} kept @param {Reply} reply */
  const onSent = (kept, reply) => {
    if (kept.link !== crew.link) return;
    crew.receive(reply, kept);
    if (reply.status === 200 && gfdash.study.ref) gfdash.study.refresh().catch(() => {}); // the map follows
  };
  const refresh = () => document.hidden || !root.offsetParent || crew.refresh();
  const unwatch = gfdash.study.watch(
    () => gfdash.study.ref.revision > crew.round?.revision && crew.refresh(),
  );
  const timer = setInterval(refresh, RETRY_MS);
  const onShown = () => document.hidden || crew.findAgain();
  document.addEventListener("visibilitychange", onShown);
  addEventListener("online", refresh);
  listeners.add(onSent);
  navigator.serviceWorker
    ?.register(new URL("workers/offline.js", import.meta.url), { scope: `${gfdash.prefix}campaign` })
    .catch(() => {}); // the view then needs a signal to open
  crew.draw();
  crew.refresh();
  navigator.permissions
    ?.query({ name: "geolocation" })
    .then(({ state }) => state === "granted" && crew.follow());
  return () => {
    unwatch();
    clearInterval(timer);
    document.removeEventListener("visibilitychange", onShown);
    listeners.delete(onSent);
    removeEventListener("online", refresh);
    crew.unfollow();
  };
}

// The view can show a moment before the page has said which study it belongs to.
gfdash.widgets.crew = (root) => {
  /** @type {(() => void) | undefined} */
  let stop;
  const begin = () => {
    if (root.closest(`[data-tab="${gfdash.study.ref?.tab}"]`))
      stop ??= start(new Crew(root, gfdash.study.ref.link), root);
  };
  const unwatch = gfdash.study.watch(begin);
  begin();
  const shown = new ResizeObserver(() =>
    document.body.classList.toggle("gf-in-the-field", Boolean(root.offsetParent)),
  );
  shown.observe(root);
  return () => {
    shown.disconnect();
    document.body.classList.toggle(
      "gf-in-the-field",
      Boolean(document.querySelector(".gf-crew")?.clientHeight),
    );
    unwatch();
    stop?.();
  };
};

// On the crew's own page, which workers/offline.js also shows in place of Campaign.
const alone = document.querySelector(".gf-offline .gf-crew");
if (alone instanceof HTMLElement) {
  const crew = new Crew(alone, new URLSearchParams(location.search).get("study") ?? "");
  const [title, back] = ["h1", ".gf-offline > a"].map(
    (part) => /** @type {HTMLElement} */ (document.querySelector(part)),
  );
  crew.heard = (reached) => {
    gfdash.setText(title, crew.round?.name || "Enter results");
    back.hidden = !reached || location.pathname.endsWith("/crew");
  };
  start(crew, alone);
}

addEventListener("online", flush);
addEventListener("load", flush);
