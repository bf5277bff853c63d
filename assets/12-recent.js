/* The studies that this browser has worked on. The server keeps no list, so this is the way back in. */
(() => {
  "use strict";

  const { element, study } = gfdash;
  const KEY = `gfdash-recent${gfdash.prefix}`;
  const MOST_EDITED = 200;
  const MOST_UNTOUCHED = 5;

  function load() {
    try {
      return JSON.parse(localStorage.getItem(KEY)) ?? [];
    } catch {
      return [];
    }
  }

  function store(entries) {
    const some = (edited, most) => entries.filter((entry) => entry.edited === edited).slice(0, most);
    const kept = [...some(true, MOST_EDITED), ...some(false, MOST_UNTOUCHED)].sort((a, b) => b.time - a.time);
    try {
      localStorage.setItem(KEY, JSON.stringify(kept));
    } catch {
      // Storage is full or forbidden; the link in the address bar still works.
    }
  }

  study.watch(() => {
    const { link, revision, readOnly, settings, measured } = study.ref;
    const edited = revision > 1 || measured > 0;
    const entry = {
      link,
      readOnly,
      measured,
      edited,
      name: settings.name,
      path: location.pathname,
      time: Date.now(),
    };
    store([entry, ...load().filter((other) => other.link !== link)]);
  });

  async function remove(entry, redraw) {
    if (!entry.readOnly) {
      if (
        !confirm(`Delete “${entry.name || "Untitled study"}” for good? Its shared links will stop working.`)
      )
        return;
      try {
        await gfdash.request("delete", { link: entry.link });
      } catch (error) {
        if (error.status !== 404) return gfdash.notify(error.message);
      }
    }
    store(load().filter((other) => other.link !== entry.link));
    if (entry.link === study.ref?.link && !entry.readOnly) location.assign(location.pathname);
    else redraw();
  }

  function item(entry, redraw) {
    const name = entry.name || "Untitled study";
    const facts = [
      entry.link === study.ref?.link
        ? "open now"
        : new Date(entry.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
      entry.measured && `${entry.measured} measurements`,
      entry.readOnly && "view-only",
    ];
    return element(
      "li",
      { class: entry.link === study.ref?.link ? "gf-open-now" : "" },
      element("a", { href: `${entry.path}?study=${entry.link}` }, name),
      element("span", { class: "gf-hint" }, facts.filter(Boolean).join(" · ")),
      gfdash.button(`${entry.readOnly ? "Forget" : "Delete"} ${name}`, () => remove(entry, redraw), {
        icon: "trash",
        iconOnly: true,
      }),
    );
  }

  gfdash.widgets.recent = (node) => {
    const redraw = () =>
      node.replaceChildren(
        element("ul", { class: "gf-recent" }, ...load().map((entry) => item(entry, redraw))),
      );
    redraw();
    return study.watch(redraw);
  };
})();
