/* Controls whose id names a key of the study: a change is saved, and an error shows beside its control. */
(() => {
  "use strict";

  const study = gfdash.study;
  let controls = new Map(); // by "key/view"
  let page = null;

  /** A number if the text plainly is one. Anything else goes as typed, for the server to explain. */
  function readNumber(text) {
    const typed = text.trim().replace("−", "-");
    const decimalComma = /^-?\d*,\d+$/.test(typed) && !/^-?[1-9]\d{0,2},\d{3}$/.test(typed);
    const number = Number(decimalComma ? typed.replace(",", ".") : typed);
    return typed === "" ? null : Number.isFinite(number) ? number : typed;
  }

  const writeNumber = (value) => (value === null || value === undefined ? "" : String(value));
  const VIEWS = {
    number: { read: readNumber, write: writeNumber },
    numbers: {
      read: (text) =>
        text.trim()
          ? text
              .trim()
              .split(/[,;]?\s+|;/)
              .map(readNumber)
          : null,
      write: (values) => (values ?? []).join(", "),
    },
    text: { read: (text) => text, write: (value) => value ?? "" },
    select: {
      read: (value) => value,
      // Mantine clears a select only for null: for an empty text it goes on showing the last choice.
      write: (value) => String(value ?? "") || null,
    },
  };
  const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

  /** Bring every control in line with the saved study, except one that is being saved or corrected. */
  function follow() {
    if (study.ref?.tab !== page) return;
    for (const [name, control] of controls) {
      const props = {};
      const saved = study.ref.settings[control.id.key];
      const wanted = control.id.view in VIEWS ? VIEWS[control.id.view].write(saved) : (saved ?? null);
      const correcting = control.refusedAt === study.ref.revision;
      if (control.refusedAt && !correcting) [props.error, control.refusedAt] = [null, 0];
      if (!control.saving && !(correcting && control.typed) && !same(wanted, control.shown)) {
        props[control.property] = control.shown = wanted;
      }
      const extra = study.ref.props[name];
      if (extra && !same(extra, control.extra)) Object.assign(props, (control.extra = extra));
      if (Object.keys(props).length) gfdash.setProps(control.id, props);
    }
  }
  study.watch(follow);

  async function save(control) {
    const { key, view } = control.id;
    control.saving += 1;
    try {
      await gfdash.editAsking({
        kind: "settings",
        changes: { [key]: VIEWS[view] ? VIEWS[view].read(control.shown) : control.shown },
      });
      if (control.refusedAt) control.refusedAt = -1;
    } catch (error) {
      if (error.status !== 422 || study.ref.tab !== page) return gfdash.notify(error.message);
      control.refusedAt = study.ref.revision;
      gfdash.setProps(control.id, { error: error.message.replace(`'${key}' `, "This ") });
      setTimeout(
        () => document.querySelector(".mantine-InputWrapper-error")?.scrollIntoView({ block: "nearest" }),
        100,
      );
    } finally {
      control.saving -= 1;
      follow();
    }
  }

  // Dash takes longer to report a typed value than the server does to save it.
  function saveOnEnter({ key, target, isComposing }) {
    if (key !== "Enter" || isComposing || target.tagName !== "INPUT" || study.ref?.tab !== page) return;
    const control = [...controls.values()].find(
      ({ id, typed }) => typed && dash_component_api.stringifyId(id) === target.id,
    );
    if (!control || same(target.value, control.shown)) return;
    control.shown = target.value;
    save(control);
  }
  document.addEventListener("keydown", saveOnEnter, true);

  gfdash.actions.results = () =>
    document.querySelector("main :is(.gf-play, button:enabled, input:enabled)")?.focus();

  gfdash.actions.settings = () => {
    const panel = document.getElementById("settings");
    panel.scrollIntoView({ behavior: "smooth" });
    panel.focus({ preventScroll: true });
  };

  const PRESENTING = "gf-presenting";
  gfdash.actions.present = () => {
    const on = document.body.classList.toggle(PRESENTING);
    if (on) document.querySelector(".gf-play")?.focus();
    // A browser that refuses the full screen still hides the settings.
    if (on !== Boolean(document.fullscreenElement))
      (on ? document.documentElement.requestFullscreen?.() : document.exitFullscreen())?.catch(() => {});
  };

  document.addEventListener("fullscreenchange", () => {
    if (!document.fullscreenElement && document.body.classList.contains(PRESENTING)) gfdash.actions.present();
  });

  gfdash.callbacks.controlsChanged = (_values, _switches, { tab, props }) => {
    const inputs = window.dash_clientside.callback_context.inputs_list.flat();
    const known = tab === page ? controls : new Map();
    [controls, page] = [new Map(), tab];
    for (const { id, property, value = null } of inputs) {
      const name = `${id.key}/${id.view}`;
      const typed = id.view in VIEWS && id.view !== "select";
      const control = known.get(name) ?? {
        id,
        property,
        typed,
        shown: value,
        seen: value,
        saving: 0,
        refusedAt: 0,
        extra: props[name],
      };
      controls.set(name, control);
      // Only a value that moved, and not to where this script put it, comes from the user.
      const byUser = !same(value, control.seen) && !same(value, control.shown);
      control.seen = value;
      if (byUser) {
        control.shown = value;
        save(control);
      }
    }
    follow();
  };
})();
