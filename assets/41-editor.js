/* The dialog in which a prior, a truth or the area is painted. Only Apply reaches the server. */
(() => {
  "use strict";

  const { element, button, study } = gfdash;
  const FIELD_TOOLS = { raise: "Raise", lower: "Lower", smooth: "Smooth", erase: "Erase" };
  const SUBJECTS = {
    prior_mean: {
      title: "Draw the prior mean",
      help: "Paint where you expect high and low values. The line is the threshold, and Erase goes back to the flat ground.",
    },
    truth: {
      title: "Draw the truth",
      help: "Paint the field that the design will measure. The line is the threshold, and Erase goes back to the flat ground.",
    },
    mask: {
      title: "Paint the area",
      help: "Blue cells are mapped and sampled.",
      tools: { lower: "Remove", raise: "Add", smooth: "Smooth" },
    },
  };
  const HOLD_MS = 40; // a resting brush keeps painting, like an airbrush

  function slider(label, min, max, value) {
    const input = element("input", { type: "range", step: "any", min, max, value });
    const fill = () => input.style.setProperty("--played", `${(100 * (input.value - min)) / (max - min)}%`);
    input.addEventListener("input", fill);
    fill();
    return { input, field: element("label", { class: "gf-field" }, label, input) };
  }

  function toolPicker(tools) {
    const options = Object.entries(tools).map(([value, label], i) =>
      element(
        "label",
        { class: "gf-button" },
        element("input", { type: "radio", name: "gf-tool", value, ...(i ? {} : { checked: "" }) }),
        label,
      ),
    );
    return element("div", { class: "gf-tools", role: "radiogroup", "aria-label": "Tool" }, ...options);
  }

  function colourKey(scale) {
    const label = (value) =>
      gfdash.format(
        scale.log ? Math.exp(value) : Math.abs(value) < 1e-3 * (scale.high - scale.low) ? 0 : value,
        value === scale.middle ? 6 : 3,
      );
    const ends = element(
      "div",
      {},
      element("span", {}, label(scale.low)),
      element("strong", {}, `T = ${label(scale.middle)} ${scale.unit}`),
      element("span", {}, label(scale.high)),
    );
    return element(
      "div",
      { class: "gf-brush-key" },
      element("i", { style: `background:${gfdash.mapStyles.gradient(scale, "right")}` }),
      ends,
    );
  }

  /** Turn pointer movements on `canvas` into dabs. `brush()` gives the tool, radius and strength. */
  function attachBrush(canvas, ring, painting, brush, repaint) {
    let last = null;
    let holding = null;
    const place = (event) => {
      const box = canvas.getBoundingClientRect();
      const diameter = 2 * brush().radius * Math.max(box.width, box.height);
      const [left, top] = [event.clientX - box.left, event.clientY - box.top];
      ring.style.cssText = `display:block;left:${left}px;top:${top}px;width:${diameter}px;height:${diameter}px`;
      return { u: left / box.width, v: 1 - top / box.height };
    };
    const dab = ({ u, v }, share = 1) =>
      painting.dab(brush().tool, u, v, brush().radius, share * brush().strength);
    const finish = () => {
      clearInterval(holding);
      last = null;
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      painting.remember();
      dab((last = place(event)));
      repaint();
      holding = setInterval(() => repaint(dab(last, 0.25)), HOLD_MS);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!event.isPrimary) return;
      const now = place(event);
      if (!last) return;
      // Evenly spaced dabs, so that a quick stroke is as smooth as a slow one.
      const spacings = Math.hypot(now.u - last.u, now.v - last.v) / (brush().radius / 4);
      const count = Math.ceil(spacings);
      for (let k = 1; k <= count; k++)
        dab(
          { u: last.u + ((now.u - last.u) * k) / count, v: last.v + ((now.v - last.v) * k) / count },
          spacings / count,
        );
      last = now;
      repaint();
    });
    canvas.addEventListener("lostpointercapture", finish);
    canvas.addEventListener("pointerleave", () => (ring.style.display = "none"));
    return finish;
  }

  function open(subject, source) {
    const isMask = subject === "mask";
    const { title, help, tools = FIELD_TOOLS } = SUBJECTS[subject];
    const painting = new gfdash.Painting(source, isMask, study.ref.settings.side);
    const shape = gfdash.mapFigure.shapeOf(source.grid);
    const width = Math.round(
      Math.max(200, Math.min(innerWidth - (innerWidth > 700 ? 330 : 80), 900, (innerHeight - 190) * shape)),
    );
    const pixels = {
      width: Math.round(width * devicePixelRatio),
      height: Math.round((width / shape) * devicePixelRatio),
    };
    const canvas = element("canvas", {
      ...pixels,
      style: `width:${width}px`,
      role: "img",
      "aria-label": title,
    });
    const ring = element("div", { class: "gf-ring" });
    const [picker, size, strength] = [
      toolPicker(tools),
      slider("Size", 0.02, 0.35, 0.12),
      slider("Strength", 0.05, 1, 0.5),
    ];
    const problem = element("div", { class: "gf-message gf-problem", role: "alert", hidden: "" });

    const repaint = () => {
      painting.paint(canvas.getContext("2d"));
      undo.disabled = !painting.undos.length;
    };
    const undo = button("Undo", () => repaint(painting.undo()), { icon: "undo", hint: "Ctrl+Z" });
    const reset = button("Reset", () => repaint(painting.replace(painting.original)), {
      hint: "back to how it was",
    });
    const clear = button(isMask ? "Fill all" : "Flatten", () => repaint(painting.flatten()));
    const apply = button(
      "Apply",
      async () => {
        apply.disabled = true;
        try {
          await study.edit({ kind: "drawing", subject, shares: gfdash.pack(painting.values) });
          dialog.close();
          document.querySelector(".gf-play")?.focus();
        } catch (error) {
          Object.assign(problem, { textContent: error.message, hidden: false });
          apply.disabled = false;
        }
      },
      { primary: true },
    );

    const side = element(
      "div",
      { class: "gf-stack gf-editor-side" },
      element("p", { class: "gf-hint" }, help),
      picker,
      size.field,
      ...(isMask ? [] : [strength.field, colourKey(source.scale)]),
      element("div", { class: "gf-row" }, undo, reset, clear),
      problem,
      element(
        "div",
        { class: "gf-row gf-end" },
        button("Cancel", () => leave()),
        apply,
      ),
    );
    const body = element(
      "div",
      { class: "gf-editor-body" },
      element("div", { class: "gf-easel" }, canvas, ring),
      side,
    );
    const dialog = element(
      "dialog",
      { class: "gf-editor", "aria-label": title },
      element("h2", {}, title),
      body,
    );
    const brush = () => ({
      tool: picker.querySelector(":checked").value,
      radius: Number(size.input.value),
      strength: Number(strength.input.value),
    });
    const finishStroke = attachBrush(canvas, ring, painting, brush, repaint);
    dialog.addEventListener(
      "keydown",
      (event) => (event.ctrlKey || event.metaKey) && event.key === "z" && undo.click(),
    );
    const leave = async (event) => {
      event?.preventDefault();
      const drawn = painting.values.some((value, cell) => value !== painting.original[cell]);
      const cost = "It has not been applied, and cannot be brought back.";
      if (!drawn || (await gfdash.ask("Discard your drawing?", cost, "Discard", "Keep drawing"))) dialog.close();
    };
    // A browser lets "cancel" be refused only once in a row, so Escape is caught before it.
    const onEscape = (event) => event.key === "Escape" && !document.querySelector(".gf-question") && leave(event);
    document.addEventListener("keydown", onEscape);
    dialog.addEventListener("cancel", leave);
    dialog.addEventListener("close", () => {
      document.removeEventListener("keydown", onEscape);
      document.body.classList.remove("gf-brushing");
      dialog.remove(finishStroke());
    });
    document.body.classList.add("gf-brushing");
    document.body.append(dialog);
    dialog.showModal();
    repaint();
    if (source.grid.ground) gfdash.ground.surround(canvas, source.grid);
  }

  gfdash.actions.draw = async (subject) => {
    await study.settled();
    const source = await (await study.request("canvas", { subject })).json();
    if (!document.querySelector(".gf-editor")) open(subject, source);
  };
})();
