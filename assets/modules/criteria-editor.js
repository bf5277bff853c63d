/* The dialog in which a criterion is typed. Its map follows the keyboard, and only saving changes the study. */

const { element, button, study, setText } = gfdash;
const PAUSE_MS = 120;
/** @type {[FormulaKind, string, string][]} */
const KINDS = [
  ["max", "Worst cell", "Measure where w·σ² is largest."],
  ["sum", "Total", "Look ahead to the site that leaves the least Σ w·σ²."],
  ["score", "Score", "Measure where the formula itself is largest."],
];

/** What was typed and not saved, by the criterion that it began from.
 * @type {Map<string, {name: string, kind: FormulaKind, text: string}>} */
const drafts = new Map();

const onCompare = () => Boolean(document.querySelector(".gf-compare"));

async function catalogue() {
  await study.settled();
  return (await study.request("criteria")).json();
}

function moment() {
  const player = gfdash.stage?.player;
  const run = player?.root.isConnected && player.query()?.runs[0];
  return run ? { run, step: player.shown ?? 0 } : {};
}

/** The complaint, over the formula with its slip marked.
 * @param {string} text @param {{problem: string, span?: [number, number]}} found */
function pointed(text, { problem, span }) {
  const letters = Array.from(text); // the server counts characters, and not UTF-16 units
  const part = (/** @type {number} */ from, /** @type {number} */ to) =>
    letters.slice(Math.max(from, 0), to).join("");
  if (!span || span[0] === span[1]) return [problem];
  const [start, end] = [span[0], Math.min(span[1], span[0] + 40)];
  const marked = element("mark", {}, part(start, end));
  return [problem, element("code", {}, part(start - 30, start), marked, part(end, end + 20))];
}

/** @param {Catalogue} known @param {(text: string) => void} insert */
function glossary({ variables, functions }, insert) {
  const entries = variables.flatMap(([name, meaning]) => [
    element("dt", {}, element("button", { type: "button", tabindex: -1, onclick: () => insert(name) }, name)),
    element("dd", {}, meaning),
  ]);
  const rest = element("p", { class: "gf-hint" }, `With + - * / ^ and ${functions.join(", ")}.`);
  return [element("dl", { class: "gf-variables" }, ...entries), rest];
}

/** The study's settings with `entry` saved, raced, and in use on this page.
 * @param {Catalogue} known @param {{id: string}} entry */
function saving({ own, mostRaced }, entry) {
  const isNew = own.every(({ id }) => id !== entry.id);
  /** @type {string[]} */
  const raced = study.ref.settings["compare.criteria"];
  const joins = !raced.includes(entry.id) && (onCompare() || (isNew && raced.length < mostRaced));
  return {
    own_criteria: isNew ? [...own, entry] : own.map((one) => (one.id === entry.id ? entry : one)),
    ...(joins && { "compare.criteria": [...raced.slice(0, mostRaced - 1), entry.id] }),
    ...(!onCompare() && { criterion: entry.id }),
  };
}

/** Edit one of the study's own criteria, or begin a new one from a built-in.
 * @param {Catalogue} known @param {CriterionRow} [from] */
function edit(known, from) {
  const editing = from?.own ? from : null;
  if (!editing && known.own.length >= known.mostOwn)
    return gfdash.notify(
      `A study holds up to ${known.mostOwn} own criteria. Delete one under “All criteria”.`,
    );
  const [kind, text] = from?.typed ?? ["sum", "1 - 2*abs(0.5 - p)"];
  const memory = `${study.ref.link}/${from?.id}/${text}`;
  const draft = drafts.get(memory) ?? {
    name: editing?.name ?? `My criterion ${known.own.length + 1}`,
    kind,
    text,
  };
  const at = moment();

  const name = element("input", { type: "text", maxlength: 60, autocomplete: "off" });
  const formula = element("textarea", {
    rows: 2,
    spellcheck: "false",
    autocapitalize: "off",
    "aria-describedby": "formula-slip",
  });
  const formulaLabel = element("span");
  const slip = element("div", { id: "formula-slip", "aria-live": "polite" });
  const caption = element("p", { class: "gf-hint" }, "Working out the map…");
  const frame = element("div", {
    class: "gf-map",
    id: "map-draft",
    "data-widget": "map",
    "data-name": "draft",
    "data-group": "draft",
  });
  const radios = KINDS.map(([value]) => element("input", { type: "radio", name: "formula-kind", value }));
  const starts = known.rows.filter((row) => row.typed && !row.own);
  const start = element(
    "select",
    { "aria-label": "Start from a built-in criterion" },
    element("option", { value: "" }, "Start from…"),
    ...starts.map((row) => element("option", { value: row.id }, row.name)),
  );

  let request = new AbortController();
  /** The server's word on the draft as it is now. It rejects once the draft has moved on.
   * @param {number} pause */
  async function check(pause) {
    request.abort();
    request = new AbortController();
    const [{ signal }, sent] = [request, { ...draft }];
    await gfdash.sleep(pause);
    signal.throwIfAborted();
    const found = await (await study.request("criteria/draft", { ...at, ...sent }, signal)).json();
    signal.throwIfAborted();
    complain(found.problem ? pointed(sent.text, found) : []);
    frame.classList.toggle("gf-outdated", Boolean(found.problem));
    if (found.problem) return found;
    gfdash.mapIn(frame).draw(found.map);
    setText(caption, [`c(x) and the next site, ${found.caption}.`, ...found.notes].join(" "));
    return found;
  }
  /** @param {(Node | string)[]} parts */
  function complain(parts) {
    slip.replaceChildren(...parts);
    slip.className = parts.length ? "gf-message gf-problem" : "";
    formula.setAttribute("aria-invalid", String(parts.length > 0));
  }
  const failed = (/** @type {Error} */ error) => error.name === "AbortError" || complain([error.message]);

  function show() {
    [name.value, formula.value] = [draft.name, draft.text];
    for (const radio of radios) radio.checked = radio.value === draft.kind;
  }
  function follow() {
    [draft.name, draft.text] = [name.value, formula.value];
    draft.kind = /** @type {FormulaKind} */ (radios.find((radio) => radio.checked)?.value);
    drafts.set(memory, draft);
    setText(formulaLabel, draft.kind === "score" ? "Score" : "Weight w(x)");
    check(PAUSE_MS).catch(failed);
  }

  async function save() {
    const found = await check(0);
    if (found.problem) return formula.focus();
    const rule = draft.kind === "score" ? { score: draft.text } : { weight: draft.text, reduce: draft.kind };
    const entry = { id: editing?.id ?? found.id, name: draft.name.trim(), ...rule };
    await study.edit({ kind: "settings", changes: saving(await catalogue(), entry) });
    drafts.delete(memory);
    dialog.close();
    if (onCompare()) gfdash.actions.startRace("", dialog);
  }
  const saveButton = button(
    onCompare() ? "Save and race" : "Save and use",
    () => {
      saveButton.disabled = true;
      save()
        .catch(failed)
        .finally(() => (saveButton.disabled = false));
    },
    { primary: true },
  );

  const kinds = KINDS.map(([, title, meaning], place) =>
    element("label", {}, radios[place], element("span", {}, element("b", {}, `${title}.`), ` ${meaning}`)),
  );
  const insert = (/** @type {string} */ word) => {
    formula.setRangeText(word, formula.selectionStart, formula.selectionEnd, "end");
    formula.focus();
    follow();
  };
  const form = element(
    "div",
    {
      class: "gf-stack gf-formula-form",
      oninput: (/** @type {Event} */ { target }) => target === start || follow(),
    },
    element("div", { class: "gf-columns" }, element("label", { class: "gf-box" }, "Name", name), start),
    element("div", { role: "radiogroup", "aria-label": "How it chooses", class: "gf-kinds" }, ...kinds),
    element("label", { class: "gf-box" }, formulaLabel, formula),
    slip,
    ...glossary(known, insert),
  );
  const title = editing ? "Edit your criterion" : "Your own criterion";
  /** @type {HTMLDialogElement} */
  const dialog = element(
    "dialog",
    { class: "gf-editor gf-formula-editor", "aria-label": title },
    element("h2", {}, title),
    element(
      "div",
      { class: "gf-formula-parts" },
      form,
      element("div", { class: "gf-formula-map" }, frame, caption),
    ),
    element(
      "div",
      { class: "gf-row gf-criteria-foot" },
      button("Close", () => dialog.close()),
      saveButton,
    ),
  );
  start.addEventListener("change", () => {
    [draft.kind, draft.text] = starts.find(({ id }) => id === start.value)?.typed ?? [draft.kind, draft.text];
    start.value = "";
    show();
    follow();
  });
  formula.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    saveButton.click();
  });
  dialog.addEventListener("close", () => {
    request.abort();
    dialog.remove();
    gfdash.mount(null);
  });
  document.body.append(dialog);
  dialog.showModal();
  show();
  follow();
  formula.focus();
}

gfdash.criteria = { catalogue, moment, edit };

gfdash.actions.ownCriterion = async () => {
  const known = await catalogue();
  const chosen = onCompare() ? null : study.ref.settings.criterion;
  edit(
    known,
    known.rows.find((/** @type {CriterionRow} */ row) => row.id === chosen && row.typed),
  );
};
