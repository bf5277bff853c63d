/* The teacher's page, for the projector: the way to join, the leaderboard, and at the end the two maps. */

import { ask, counted } from "../ask.js";
import { kept } from "../game.js";
import { code, keepLooking, main, outcomeMaps, percent, request, tools } from "./room.js";

const { element, button } = gfdash;
const LOOK_MS = 1000;
const key = kept(`teacher/${code}`).get();
const stage = element("div", { class: "gf-class-stage" });
const summary = element("p", { class: "gf-class-verdict" });
const rows = element("tbody");
/** @type {Untyped} */
let latest = null;
/** Shows one player's sites on the class's map. @type {((name: string) => void) | null} */
let pickOut = null;
let showing = "";

/** @param {string} route @param {object} more */
const command = (route, more = {}) =>
  request(route, key, more).then(lookNow, (error) => gfdash.notify(error.message));
/** @param {(player: Untyped) => unknown} test */
const countOf = (test) => latest.players.filter(test).length;

const reveal = button(
  "Reveal the truth",
  async () => {
    const playing = countOf((player) => player.placed < latest.budget);
    const waiting = playing
      ? `${counted(playing, "player")} still ${playing > 1 ? "have" : "has"} sites to place. `
      : "";
    const cost = `${waiting}The game ends for everyone, and nobody else can join it.`;
    if (await ask("Reveal the truth to the class?", cost, "Reveal")) command("reveal");
  },
  { primary: true },
);
const restart = button("Start again on a random truth", async () => {
  const scored = countOf((player) => player.placed);
  const cost = `The sites and scores of ${counted(scored, "player")} are erased. Everyone stays in the class.`;
  if (!scored || (await ask("Start again on a random truth?", cost, "Start again"))) command("restart");
});

async function showInvitation() {
  const { ways, caution } = await request("invitation", key, { origin: location.origin });
  const picture = element("img", { alt: "QR code of the address" });
  const address = element("p", { class: "gf-class-address", id: "class-address" });
  let chosen = -1;
  const next = () => {
    chosen = (chosen + 1) % ways.length;
    [picture.src, address.textContent] = [ways[chosen].qr, ways[chosen].address];
  };
  next();
  const copy = element(
    "button",
    { class: "gf-button", "data-action": "copy", "data-argument": address.id },
    "Copy",
  );
  const others = ways.length > 1 ? [button("Try this computer's next address", next)] : [];
  stage.replaceChildren(
    element(
      "section",
      { class: "gf-card gf-class-invitation" },
      element("h2", {}, "Scan the code or type the address to join"),
      caution ? element("p", { class: "gf-message gf-caution" }, caution) : "",
      picture,
      address,
      element("div", { class: "gf-row" }, copy, ...others),
    ),
  );
}

/** False while the criterion is still choosing. */
async function showOutcome() {
  const outcome = await request("outcome", key);
  if (!outcome.rival) return false;
  const { pair, show } = outcomeMaps(outcome);
  stage.replaceChildren(pair);
  pickOut = (name) => show(outcome.players.find((/** @type {Untyped} */ player) => player.name === name));
  show(null);
  return true;
}

/** @param {Untyped} line */
function rowOf(line) {
  const { name, rank, placed, score } = line;
  const remove = async () => {
    const cost = `Their ${counted(placed, "site")} will be erased. They can join again under another nickname.`;
    if (await ask(`Remove “${name}”?`, cost, "Remove")) command("remove", { nickname: name });
  };
  const isRival = line === latest.rival;
  const label = element("bdi", {}, isRival ? "The criterion" : name);
  const showSites = { type: "button", title: "Show these sites on the map", onclick: () => pickOut?.(name) };
  return element(
    "tr",
    isRival ? { class: "gf-class-rival", title: name } : {},
    element("td", {}, String(rank ?? "")),
    element("td", {}, latest.revealed && !isRival ? element("button", showSites, label) : label),
    element("td", {}, String(placed)),
    element("td", {}, percent(score)),
    element("td", {}, isRival ? "" : button(`Remove ${name}`, remove, { icon: "close", iconOnly: true })),
  );
}

function showLeaderboard() {
  const { players, rival, budget, limit, revealed } = latest;
  const ahead = countOf(({ score }) => score !== null && score < (rival?.score ?? Infinity));
  rows.replaceChildren(...(rival ? players.toSpliced(ahead, 0, rival) : players).map(rowOf));
  const finished = `${countOf((player) => player.placed === budget)} of ${counted(players.length, "player")} finished.`;
  summary.textContent =
    revealed && rival
      ? `${ahead} of ${counted(
          countOf((player) => player.placed),
          "player",
        )} beat the criterion. Click a nickname to see its sites.`
      : `Find where the hidden field crosses ${limit}, with ${counted(budget, "site")}. ${players.length ? finished : ""}`;
  reveal.hidden = revealed;
}

function build() {
  const heads = ["Rank", "Player", "Sites", "Area wrong"].map((text) =>
    element("th", { scope: "col" }, text),
  );
  const head = element("thead", {}, element("tr", {}, ...heads, element("td")));
  const table = element("table", { class: "gf-table" }, head, rows);
  const board = element(
    "section",
    { class: "gf-card gf-leaderboard", tabindex: 0, "aria-label": "Leaderboard" },
    table,
  );
  tools.replaceChildren(restart, reveal);
  main.replaceChildren(summary, element("div", { class: "gf-class-split" }, stage, board));
}

async function look() {
  const found = await request("leaderboard", key);
  if (!latest) build();
  if (JSON.stringify(found) !== JSON.stringify(latest)) {
    latest = found;
    showLeaderboard();
  }
  const wanted = found.revealed ? `${found.game} ${found.players.length}` : "invitation";
  if (wanted === showing) return;
  if (!found.revealed) await showInvitation();
  else if (!(await showOutcome())) return;
  showing = wanted;
}

const lookNow = keepLooking(look, LOOK_MS);
