/* A player's page: a nickname, the board, and after the reveal their rank. Reopened, it carries on. */

import { counted } from "../ask.js";
import { kept, mapOf, raceAddress } from "../game.js";
import { code, keepLooking, main, mapPair, outcomeMaps, percent, request, tools } from "./room.js";

const { element, button } = gfdash;
const LOOK_MS = 3000;
const memory = kept(`player/${code}`);
let showing = "";
/** Brings the board up to the number of sites that the server has. @type {((placed: number) => unknown) | null} */
let catchUp = null;

function showForm() {
  const box = element("input", { name: "nickname", maxlength: 24, required: "", autocomplete: "off" });
  const problem = element("p", { class: "gf-problem-text", role: "alert" });
  const join = element("button", { class: "gf-button gf-primary" }, "Join");
  const onsubmit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    join.disabled = true;
    try {
      memory.set((await request("join", "", { nickname: box.value })).key);
      await lookNow();
    } catch (error) {
      problem.textContent = /** @type {Error} */ (error).message;
    }
    join.disabled = false;
  };
  main.replaceChildren(
    element(
      "form",
      { class: "gf-card gf-class-notice gf-stack", onsubmit },
      element("label", { class: "gf-field" }, "Your nickname", box),
      element("p", { class: "gf-hint" }, "The whole class will see it on the leaderboard."),
      join,
      problem,
    ),
  );
  box.focus();
}

/** @param {number} game */
async function showBoard(game) {
  let board = await request("board", memory.get());
  const { pair, views } = mapPair(["Estimate μ(x)", "Uncertainty σ(x)"], true);
  const top = element("div", { class: "gf-story" });
  main.replaceChildren(top, pair);
  const [story, maps] = [new gfdash.Story(top), views()];
  const draw = () => {
    for (const [side, map] of maps.entries()) map.draw(mapOf(board, side));
    const spent = board.results.length === board.budget;
    story.tell(
      board.sentence,
      spent ? "Wait for the truth to be revealed." : "Tap or click a map to measure there.",
    );
  };
  let queue = Promise.resolve();
  /** @param {() => Promise<Untyped>} fetchBoard */
  const inTurn = (fetchBoard) => {
    queue = queue
      .then(async () => {
        board = await fetchBoard();
        if (pair.isConnected) draw();
      })
      .catch((error) => story.complain(error.message));
  };
  for (const map of maps)
    map.onClick = (/** @type {{x: number, y: number}} */ { x, y }) =>
      inTurn(() => request("move", memory.get(), { game, number: board.results.length + 1, x, y }));
  catchUp = (placed) => placed > board.results.length && inTurn(() => request("board", memory.get()));
  draw();
}

/** @param {Untyped} you @param {Untyped} outcome */
function verdict(you, { players, rival }) {
  if (you.rank === null) return "You placed no site in this game.";
  const ranked = players.filter((/** @type {Untyped} */ player) => player.rank !== null).length;
  const own = `You are in place ${you.rank} of ${ranked}: ${percent(you.score)} of the area misclassified, with ${counted(you.placed, "site")}.`;
  if (rival.score === null) return own;
  const result = you.score < rival.score ? "You beat the criterion, which" : "The criterion";
  return `${own} ${result} has ${percent(rival.score)}, with ${rival.placed}.`;
}

/** False while the criterion is still choosing. @param {string} nickname */
async function showOutcome(nickname) {
  const outcome = await request("outcome", memory.get());
  if (!outcome.rival) return false;
  const you = outcome.players.find((/** @type {Untyped} */ player) => player.name === nickname);
  const race = button("Race the criteria site by site", () =>
    request("race", memory.get()).then(
      ({ link }) => location.assign(raceAddress(link, you.placed)),
      (error) => gfdash.notify(error.message),
    ),
  );
  race.hidden = !you.placed;
  const { pair, show } = outcomeMaps(outcome);
  const sentence = element("p", { class: "gf-class-verdict", role: "status" }, verdict(you, outcome));
  main.replaceChildren(element("div", { class: "gf-row gf-wrap" }, sentence, race), pair);
  show({ ...you, name: "Yours" });
  return true;
}

async function look() {
  const { game, revealed, nickname, placed } = await request("seat", memory.get());
  const wanted = nickname ? `${game} ${revealed} ${nickname}` : "form";
  if (wanted === showing) return void catchUp?.(placed);
  catchUp = null;
  tools.replaceChildren(element("bdi", {}, nickname ?? ""));
  if (!nickname) showForm();
  else if (!revealed) await showBoard(game);
  else if (!(await showOutcome(nickname))) return;
  showing = wanted;
}

const lookNow = keepLooking(look, LOOK_MS);
