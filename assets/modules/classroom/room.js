/* What the players' page and the teacher's share: their frame, their requests and the maps at the end. */

import { counted } from "../ask.js";

const { element } = gfdash;

export const code = location.pathname.slice(`${gfdash.prefix}join/`.length).split("/")[0].toLowerCase();
export const main = element("main", { class: "gf-main" });
export const tools = element("div", { class: "gf-row" });

const brand = element("span", { class: "gf-brand" }, element("span", { class: "gf-logo" }), "gfdash");
const header = element("header", { class: "gf-header" }, brand, element("h1", {}, document.title), tools);
document.body.classList.add("gf-plain");
document.querySelector(".gf-class")?.append(header, element("div", { class: "gf-body" }, main));

/** @param {string} route @param {string} key @param {object} more */
export const request = async (route, key, more = {}) =>
  (await gfdash.request(`class/${route}`, { link: code, key, ...more })).json();

/** @param {number | null} score */
export const percent = (score) => (score === null ? "–" : `${(100 * score).toFixed(2)}%`);

/**
 * Calls `look` now and then `pause` milliseconds after each call, while the page is in view. A refusal ends
 * it. Returns the way to call it at once.
 * @param {() => Promise<void>} look @param {number} pause
 */
export function keepLooking(look, pause) {
  let [timer, queue] = [0, Promise.resolve()];
  const again = async () => {
    clearTimeout(timer);
    try {
      if (!document.hidden) await look();
    } catch (error) {
      const { status, message } = /** @type {Error & {status?: number}} */ (error);
      if (status === 404 || status === 422)
        return main.replaceChildren(element("p", { class: "gf-class-notice", role: "alert" }, message));
      if (status !== 409) gfdash.notify(message);
    }
    timer = setTimeout(now, pause);
  };
  const now = () => {
    queue = queue.then(again);
    return queue;
  };
  document.addEventListener("visibilitychange", now);
  now();
  return now;
}

/** Two maps side by side, and their views. @param {string[]} titles @param {boolean} clickable */
export function mapPair(titles, clickable = false) {
  const frames = ["left", "right"].map((side) =>
    element("div", {
      id: `map-${side}`,
      class: clickable ? "gf-map gf-clickable" : "gf-map",
      "data-widget": "map",
      "data-group": "game",
    }),
  );
  const cards = frames.map((frame, side) =>
    element("section", { class: "gf-card" }, element("h2", {}, titles[side]), frame),
  );
  return { pair: element("div", { class: "gf-pair" }, ...cards), views: () => frames.map(gfdash.mapIn) };
}

/** @param {string} kind @param {string} label @param {number[][]} sites @param {boolean} numbered */
const pointsOf = (kind, label, sites, numbered) => ({
  kind,
  label,
  x: sites.map((site) => site[0]),
  y: sites.map((site) => site[1]),
  text: numbered ? sites.map((_, n) => n + 1) : undefined,
});

/** The truth under the class's sites and under the criterion's. `show` picks out one player's. @param {Untyped} outcome */
export function outcomeMaps({ map, players, rival }) {
  const { pair, views } = mapPair(["Where the class sampled", "Where the criterion sampled"]);
  const all = players.flatMap((/** @type {Untyped} */ player) => player.sites);
  const everyone = pointsOf("measured", `The class's ${counted(all.length, "site")}`, all, false);
  const crowded = { ...everyone, look: all.length > 600 ? "crowd" : "measured" };
  /** @param {Untyped} player */
  const show = (player) => {
    const [left, right] = views();
    const own = player ? [pointsOf("placed", player.name, player.sites, true)] : [];
    left.draw({ ...map, points: [...map.points, crowded, ...own] });
    right.draw({ ...map, points: [...map.points, pointsOf("site", rival.name, rival.sites, true)] });
  };
  return { pair, show };
}
