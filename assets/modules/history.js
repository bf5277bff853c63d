/* Undo and Redo in the header, and the banner of a campaign's what-if copy. */

const { element, button, study } = gfdash;

/** @param {"undo" | "redo"} kind */
async function travel(kind) {
  await study.settled();
  const edit = study.ref[kind];
  if (!edit) return;
  try {
    await study.edit({ kind });
    gfdash.notify(`${kind === "undo" ? "Undone" : "Redone"}: ${edit}.`, "green");
  } catch (error) {
    gfdash.notify(/** @type {Error} */ (error).message);
  }
}

gfdash.widgets.undo = (root) => {
  const buttons = /** @type {const} */ ([
    ["undo", "Undo", "Ctrl+Z"],
    ["redo", "Redo", "Ctrl+Shift+Z"],
  ]).map(([kind, label, keys]) => {
    const node = button(label, () => travel(kind), { icon: kind, iconOnly: true });
    return { kind, label, keys, node };
  });
  const show = () => {
    root.hidden = Boolean(study.ref?.readOnly);
    for (const { kind, label, keys, node } of buttons) {
      const edit = study.ref?.[kind];
      node.disabled = !edit;
      node.title = edit ? `${label}: ${edit} (${keys})` : `Nothing to ${kind}`;
    }
  };
  /** @type {EventTarget | null} */
  let typedIn = null;
  /** @param {Event} event */
  const onInput = (event) => {
    typedIn = event instanceof InputEvent ? event.target : null;
  };
  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    const key = event.key?.toLowerCase();
    if (key === "enter" && !(event.target instanceof HTMLTextAreaElement)) typedIn = null;
    if (!(event.ctrlKey || event.metaKey) || event.repeat || (key !== "z" && key !== "y")) return;
    // Text that is being typed, a cell that is being edited and a dialog have an Undo of their own.
    const target = /** @type {Element} */ (event.target);
    if (
      !root.isConnected ||
      target === typedIn ||
      target.closest(".ag-cell-inline-editing, [role=dialog], dialog")
    )
      return;
    event.preventDefault();
    travel(key === "y" || event.shiftKey ? "redo" : "undo");
  };
  root.className = "gf-row gf-undo";
  root.replaceChildren(...buttons.map(({ node }) => node));
  show();
  const unwatch = study.watch(show);
  document.addEventListener("keydown", onKey);
  document.addEventListener("input", onInput);
  return () => {
    unwatch();
    document.removeEventListener("keydown", onKey);
    document.removeEventListener("input", onInput);
  };
};

gfdash.widgets.whatIf = (root) => {
  /** @param {string} kind @param {string} done */
  const end = (kind, done) => () =>
    study.edit({ kind }).then(
      () => gfdash.notify(done, "green"),
      (/** @type {Error} */ error) => gfdash.notify(error.message),
    );
  const changes = element("span");
  const buttons = element(
    "div",
    { class: "gf-row" },
    button("Apply to the campaign", end("apply", "The campaign now has these settings."), { primary: true }),
    button("Discard", end("discard", "Back to the campaign's settings.")),
  );
  const text = element("p", {}, element("strong", {}, "What-if copy: "), changes);
  const banner = element("section", { class: "gf-banner gf-what-if", "aria-label": "What-if copy" });
  banner.append(text, buttons);
  const show = () => {
    const found = study.ref?.whatIf ?? [];
    buttons.hidden = study.ref?.readOnly;
    gfdash.setText(changes, `${found.join(", ")}. The campaign is unchanged.`);
    if (!found.length) banner.remove();
    else if (!banner.isConnected) root.append(banner);
  };
  show();
  return study.watch(show);
};
