/* The question before a step that would lose work. The browser's own would end a full screen. */

const { element, button } = gfdash;

/** Whether the user chose `deed`. @param {string} question @param {string} cost @param {string} deed */
export function ask(question, cost, deed, otherwise = "Cancel") {
  /** @type {HTMLDialogElement} */
  const dialog = element(
    "dialog",
    { class: "gf-editor gf-question", role: "alertdialog", "aria-label": question },
    element("h2", {}, question),
    element("p", {}, cost),
    element(
      "div",
      { class: "gf-row gf-end" },
      button(otherwise, () => dialog.close()),
      button(deed, () => dialog.close("yes"), { primary: true }),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}

/** Make an edit, asking first if the server says that it would lose work. Whether it was made. @param {object} edit */
async function editAsking(edit) {
  try {
    await gfdash.study.edit(edit);
  } catch (error) {
    const { key, message } = /** @type {Error & {key?: string}} */ (error);
    if (key !== "agreed") throw error;
    if (!(await ask("Make this change?", message, "Make the change"))) return false;
    await gfdash.study.edit({ ...edit, agreed: true });
  }
  return true;
}

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

Object.assign(gfdash, { ask, editAsking });
