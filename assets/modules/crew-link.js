// The crew's link in the Share dialog.

const { element } = gfdash;

gfdash.widgets.crewLink = (root) => void show(root);

/** @param {HTMLElement} root */
async function show(root) {
  if (!document.querySelector(".gf-page-campaign .gf-campaign-steps")) return;
  const box = element("input", { id: "crew-address", type: "text", readonly: "" });
  const copy = gfdash.button("Copy", () => gfdash.actions.copy(box.id, box));
  copy.setAttribute("aria-label", "Copy the crew's link");
  const told = element("p", { class: "gf-hint" }, "It enters results from a phone, and can do nothing else.");
  const row = element("div", { class: "gf-row gf-bottom" }, element("label", {}, "Crew's link", box), copy);
  root.className = "gf-crew-link gf-stack gf-tight";
  root.replaceChildren(row, told);
  try {
    const { link } = await (await gfdash.study.request("crew-link")).json();
    const shared = document.getElementById("share-address");
    const address = new URL(
      `${gfdash.prefix}campaign/crew?study=${link}`,
      shared?.getAttribute("value") || origin,
    );
    box.value = address.href;
    if (address.protocol === "http:")
      told.append(
        " This address is plain http, so a phone will give no GPS position and cannot open it offline.",
      );
  } catch (error) {
    gfdash.setText(told, /** @type {Error} */ (error).message);
  }
}
