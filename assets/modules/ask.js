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

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

Object.assign(gfdash, { ask, counted });
