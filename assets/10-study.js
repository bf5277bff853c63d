/* The open study: its edits go to the server one at a time, and its controls follow what was saved. */
(() => {
  "use strict";

  const listeners = new Set();
  let queue = Promise.resolve();

  const study = (gfdash.study = {
    ref: null,
    pending: 0, // edits on their way: whatever is on screen is about to be out of date

    /** Call `listener` when the study changes or an edit starts or ends. Returns the way to stop. */
    watch(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },

    request(name, body = {}, signal = undefined, ref = study.ref) {
      return gfdash.request(name, { link: ref.link, revision: ref.revision, tab: ref.tab, ...body }, signal);
    },

    /** Resolves once the edit is saved, and rejects with the server's reason if it is refused. */
    edit(body) {
      const origin = study.ref;
      study.pending += 1;
      announce();
      const sent = queue.then(async () => {
        try {
          const ref = study.ref.link === origin.link ? { ...study.ref, tab: origin.tab } : origin;
          accept(await (await study.request("edit", body, undefined, ref)).json());
        } catch (error) {
          if (error.status === 409) await study.refresh();
          throw error;
        } finally {
          study.pending -= 1;
          announce();
        }
      });
      queue = sent.catch(() => {});
      return sent;
    },

    settled: () => queue,

    async refresh() {
      accept(await (await study.request("study")).json());
    },
  });

  function announce() {
    const { model, "explore.reach": reach } = study.ref.settings;
    document.body.classList.toggle("gf-averaged", model === "averaged");
    document.body.classList.toggle("gf-mobile", Boolean(reach));
    for (const listener of listeners) listener();
  }

  function accept(ref) {
    if (ref?.link !== study.ref?.link || ref.revision <= study.ref.revision) return;
    study.ref = { ...ref, tab: study.ref.tab };
    // A saved edit of this tab outdates its earlier refusals.
    if (ref.ownEdit) for (const notice of document.querySelectorAll(".gf-notice.gf-red")) notice.remove();
    gfdash.setProps("study", { data: study.ref });
    announce();
  }
  gfdash.callbacks.studyArrived = accept;

  gfdash.callbacks.studyShown = (ref) => {
    if (!ref || (ref.tab === study.ref?.tab && ref.revision < study.ref.revision)) return;
    study.ref = ref;
    gfdash.mount(null);
    requestAnimationFrame(() => {
      document.title = `${document.querySelector(".gf-app")?.dataset.title} · ${ref.settings.name || "gfdash"}`;
      document.body.classList.toggle("gf-view-only", ref.readOnly);
      for (const group of document.querySelectorAll("fieldset.gf-editing")) group.disabled = ref.readOnly;
    });
    announce();
  };

  window.addEventListener("beforeunload", (event) => study.pending && event.preventDefault());
  // Coming back to a tab is the moment to learn what another one did.
  window.addEventListener("focus", () => study.ref && !study.pending && study.refresh().catch(() => {}));

  gfdash.actions.download = async (name, source, more = {}) => {
    await study.settled();
    const controls = source.dataset.choices?.split(" ") ?? [];
    const choices = Object.fromEntries(
      controls.map((id) => [id, dash_component_api.getLayout(id).props.value]),
    );
    const response = await study.request("download", { name, choices: { ...choices, ...more } });
    const address = URL.createObjectURL(await response.blob());
    const offered = response.headers.get("Content-Disposition");
    const [, encoded] = /filename\*=UTF-8''([^;]+)/.exec(offered) ?? [];
    gfdash.saveFile(address, encoded ? decodeURIComponent(encoded) : /filename="?([^";]+)/.exec(offered)[1]);
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  };

  gfdash.actions.upload = (role) => {
    gfdash.setProps("upload-role", { data: role });
    gfdash.setProps("upload-file", { contents: null, filename: null });
    gfdash.setProps("upload-adapt", { checked: !study.ref.measured });
    gfdash.setProps("upload-dialog", {
      opened: true,
      title: role === "truth" ? "Upload the truth" : "Upload the prior mean",
    });
  };

  gfdash.callbacks.showShareLink = (shared) => {
    if (!shared) return;
    const local = ["127.0.0.1", "localhost", "[::1]"].includes(location.hostname);
    const reach =
      'This address works on this computer only. To let others in, start it with --host 0.0.0.0 (make run ARGS="--host 0.0.0.0") and open the page by this computer\'s network name.';
    gfdash.setProps("share-address", {
      value: `${location.origin}${location.pathname}?study=${shared.link}`,
    });
    gfdash.setProps("share-reach", {
      children: local ? reach : null,
      className: local ? "gf-message gf-caution" : "gf-slot",
    });
    gfdash.setProps("share-dialog", { opened: true });
  };

  gfdash.actions.copy = async (id) => {
    const box = document.getElementById(id);
    if (box.select) box.select();
    else getSelection().selectAllChildren(box);
    // The clipboard API is missing on plain http, which is how a classroom reaches the server.
    const written = navigator.clipboard?.writeText(box.value ?? box.textContent).then(
      () => true,
      () => false,
    );
    if ((written && (await written)) || document.execCommand("copy")) gfdash.notify("Link copied.", "green");
    else gfdash.notify("The browser would not copy it. It is selected, so copy it by hand.", "yellow");
  };
})();
