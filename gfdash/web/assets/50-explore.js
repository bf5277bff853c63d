/* The Explore page: one run on two maps, with its reasons and its scores. */
(() => {
  "use strict";

  const { element, study, setText } = gfdash;
  let layers = null;
  let player = null;

  gfdash.callbacks.exploreLayers = (...chosen) => {
    layers = chosen;
    player?.update();
  };

  gfdash.widgets.explore = (root) => {
    const maps = [...root.querySelectorAll(".gf-map")].map(gfdash.mapIn);
    const curves = new gfdash.Curves(root.querySelector(".gf-curves"));
    const sentence = element("p", { class: "gf-sentence" });
    const notes = element("p", { class: "gf-hint" });
    const forget = gfdash.button(
      "Forget my sites",
      () => edit({ kind: "settings", changes: { placed: null } }),
      { icon: "undo" },
    );
    forget.hidden = true;
    root.querySelector(".gf-story").replaceChildren(element("div", { tabindex: 0 }, sentence, notes), forget);
    let shown = null;

    const say = (text, isProblem) => {
      setText(sentence, text);
      sentence.classList.toggle("gf-problem-text", Boolean(isProblem));
    };
    const edit = (body) =>
      study.edit(body).then(
        () => true,
        (error) => say(error.message, true),
      );

    const own = (player = new gfdash.Player(root, {
      name: "explore",
      query: () => layers && { runs: [study.ref.run], layers: [...new Set(layers)].sort() },
      fail: (message) => say(message, true),
      draw: ({ scene, frames: [frame], paths }) => {
        shown = frame;
        maps.forEach((map, side) => {
          const spec = gfdash.frameMap(scene, frame, paths[0], layers[side], study.ref.placed);
          // Numbers on one map are enough, and on the other they would hide the narrow peaks of c.
          if (side) spec.points = spec.points.map((points) => ({ ...points, text: undefined }));
          // The criterion knows nothing of the true line.
          if (spec.layer.palette !== "diverging")
            spec.lines = spec.lines.filter((line) => line.kind !== "true");
          map.draw(spec);
        });
        curves.draw(scene, paths);
        sentence.setAttribute("aria-live", own.playing ? "off" : "polite");
        say(frame.problem || frame.sentence, frame.problem);
        const invitation =
          study.ref.readOnly || !frame.next.length
            ? ""
            : "Click a map to place the next site yourself. Drag to zoom.";
        setText(notes, [...scene.notes, ...frame.notes].join(" ") || invitation);
        forget.hidden = study.ref.readOnly || !study.ref.placed.length;
      },
    }));

    async function place({ x, y }) {
      if (!own.current) return;
      const step = own.shown;
      // Wanted before the answer comes, so that the new study opens straight at the placed site.
      own.step = Math.min(step + 1, own.last);
      if (!(await edit({ kind: "place", number: shown.count + 1, x, y }))) {
        const refusal = sentence.textContent;
        own.seek(step);
        say(refusal, true);
      }
    }
    for (const map of maps) map.onClick = place;

    own.update();
    return () => {
      own.close();
      curves.close();
    };
  };
})();
