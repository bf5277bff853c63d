/* Beat the criterion: starting a game, and its board. The server sends nothing of the truth but the results. */

import { ask, counted } from "./ask.js";

const { study } = gfdash;
let placed = 0; // in the game on this page

/** What this browser keeps of a class: the keys of its teacher and its player. @param {string} name */
export const kept = (name) => ({
  get: () => localStorage.getItem(`gfdash-class${gfdash.prefix}${name}`) ?? "",
  set: (/** @type {string} */ value) => localStorage.setItem(`gfdash-class${gfdash.prefix}${name}`, value),
});

/** Open a finished game's race at its end. @param {string} link @param {number} sites */
export function raceAddress(link, sites) {
  sessionStorage.setItem("gfdash-revealed", "true");
  sessionStorage.setItem(`gfdash-step/compare/${link}`, String(sites));
  return `${gfdash.prefix}compare?study=${link}`;
}

gfdash.actions.game = async (truth) => {
  await study.settled();
  const fresh = truth === "fresh";
  const cost = `You leave this game and its ${counted(placed, "site")}. Open lists it, should you want it back.`;
  if (fresh && placed && !(await ask("Start again on a random truth?", cost, "Start again"))) return;
  const { link } = await (await study.request("game", { fresh_truth: fresh })).json();
  location.assign(`${gfdash.prefix}explore?study=${link}`);
};

/** A game has one class, so this is also the way back to its leaderboard. */
gfdash.actions.teach = async () => {
  const started = kept(`of/${study.ref.link}`);
  const goesOn = () => gfdash.request("class/seat", { link: started.get() }).catch(() => null);
  if (!(started.get() && (await goesOn()))) {
    const { code, key } = await (await study.request("class/start")).json();
    kept(`teacher/${code}`).set(key);
    started.set(code);
  }
  location.assign(`${gfdash.prefix}join/${started.get()}/leaderboard`);
};

/** @param {Untyped} board @param {number} side */
export function mapOf({ scene, layers, line, results, reach, budget }, side) {
  /** @param {(row: number[], number: number) => unknown} part */
  const each = (part) =>
    results.map((/** @type {number[]} */ row, /** @type {number} */ n) => part(row, n + 1));
  const yours = {
    kind: "placed",
    label: "Your sites",
    x: each((row) => row[0]),
    y: each((row) => row[1]),
    text: each((_, number) => number),
    hover: each((row, number) => `Site ${number}: ${gfdash.format(row[2], 4)} ${scene.valueUnit}`),
  };
  const trail = reach ? gfdash.trailOf(results, results.length < budget ? reach : 0) : [];
  return {
    ...scene,
    layer: layers[side],
    lines: [...scene.lines, line, ...trail],
    points: [...scene.points, yours],
  };
}

gfdash.widgets.game = (root) => {
  const maps = [...root.querySelectorAll(".gf-map")].map(gfdash.mapIn);
  const story = new gfdash.Story(root.querySelector(".gf-story"));
  const complain = (/** @type {Error} */ error) => story.complain(error.message);
  let [asked, budget] = [0, 0];

  const reveal = gfdash.button("Reveal the truth", async () => {
    const left = budget - placed - study.pending;
    const cost = `That ends your game with ${counted(left, "site")} unused, and the criteria get as few as you used.`;
    if (left > 0 && !(await ask("Reveal the truth?", cost, "Reveal"))) return;
    unwatch();
    try {
      await study.edit({ kind: "reveal" });
    } catch (error) {
      unwatch = study.watch(follow);
      return complain(/** @type {Error} */ (error));
    }
    location.replace(raceAddress(study.ref.link, study.ref.placed.length));
  });
  reveal.disabled = true;
  root.querySelector(".gf-reveal")?.append(reveal);

  async function show() {
    const { revision } = study.ref;
    asked = revision;
    const board = await (await study.request("board")).json();
    if (revision !== asked) return;
    [placed, budget] = [board.results.length, board.budget];
    const spent = placed === budget;
    for (const [side, map] of maps.entries()) map.draw(mapOf(board, side));
    const help = study.ref.readOnly
      ? "Everyone with this link gets the same field."
      : spent
        ? "Reveal the truth to see how you rank."
        : "Click a map to measure there. The criteria get as many sites as you use.";
    story.tell(board.sentence, help);
    reveal.disabled = !placed;
    reveal.classList.toggle("gf-primary", spent);
  }
  const follow = () => study.ref && study.ref.revision !== asked && !study.pending && show().catch(complain);

  for (const map of maps)
    map.onClick = (/** @type {{x: number, y: number}} */ { x, y }) =>
      study.edit({ kind: "move", x, y }).catch(complain);
  let unwatch = study.watch(follow);
  follow();
  return () => unwatch();
};
