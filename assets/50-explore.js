/* The Explore page: one run on two maps, with its reasons and its scores. */
(() => {
  "use strict";

  const { study } = gfdash;
  let layers = null;
  let player = null;

  gfdash.callbacks.exploreLayers = (...chosen) => {
    layers = chosen;
    player?.update();
  };

  /** Gives the path of the run before the last change, for as long as its scores measure the same thing. */
  function runMemory() {
    let [latest, earlier] = [null, null];
    return (path) => {
      const { threshold, side, seed } = study.ref.settings;
      const task = JSON.stringify([study.ref.maps, threshold, side, seed]);
      if (latest?.task !== task) earlier = null;
      else if (latest.revision !== study.ref.revision && latest.path.length > 1) earlier = latest.path;
      latest = { task, path, revision: study.ref.revision };
      const same = (row, n) => n >= path.length || row[5] === path[n][5];
      return earlier?.every(same) ? null : earlier;
    };
  }

  gfdash.widgets.explore = (root) => {
    const earlierRun = runMemory();
    const maps = [...root.querySelectorAll(".gf-map")].map(gfdash.mapIn);
    const keys = [...root.querySelectorAll(".gf-card-header .gf-key")];
    const curves = new gfdash.Curves(root.querySelector(".gf-curves"), { stated: true });
    const overlays = new gfdash.Overlays(() => own.redraw());
    const forget = gfdash.button(
      "Forget my sites",
      () =>
        study
          .edit({ kind: "settings", changes: { placed: null } })
          .catch((error) => story.complain(error.message)),
      { icon: "undo" },
    );
    forget.hidden = true;
    const story = new gfdash.Story(root.querySelector(".gf-story"), forget);
    let shown = null;

    const mapsOf = ({ scene, frames: [frame], paths }) =>
      layers.map((layer, side) => {
        const spec = gfdash.frameMap(scene, frame, paths[0], layer, study.ref.placed);
        // Numbers on one map are enough, and on the other they would hide the narrow peaks of c.
        if (side) spec.points = spec.points.map((points) => ({ ...points, text: undefined }));
        // The criterion knows nothing of the truth.
        if (spec.layer.palette !== "diverging")
          Object.assign(spec, { lines: spec.lines.filter((line) => line.kind !== "true"), shade: undefined });
        return spec;
      });

    const own = (player = new gfdash.Player(root, {
      name: "explore",
      query: () => layers && { runs: [study.ref.run], layers: overlays.layers(layers) },
      fail: (message) => story.complain(message),
      stop: () => curves.catchUp(),
      draw: (view) => {
        const [{ scene, paths }, frame, specs] = [view, view.frames[0], mapsOf(view)];
        shown = frame;
        overlays.follow(scene, specs, keys);
        maps.forEach((map, side) => map.draw(overlays.unlabelled(specs[side])));
        curves.draw(scene, paths, earlierRun(own.paths[0]));
        const invitation =
          study.ref.readOnly || !frame.next.length
            ? ""
            : "Click a map to place the next site yourself. Drag to zoom.";
        story.tell(frame.sentence, [...scene.notes, ...frame.notes].join(" ") || invitation, own.playing);
        if (frame.problem) story.complain(frame.problem);
        if (document.activeElement === forget && !study.ref.placed.length)
          root.querySelector(".gf-play").focus();
        forget.hidden = study.ref.readOnly || !study.ref.placed.length;
      },
    }));

    const unfollow = gfdash.followThreshold(own, (view) => {
      mapsOf(view).forEach((spec, side) => {
        maps[side].root.classList.toggle("gf-outdated", Boolean(spec.layer.outdated));
        maps[side].draw(overlays.unlabelled(spec));
      });
    });

    async function place({ x, y }) {
      if (!own.current) return;
      const step = own.shown;
      // Wanted before the answer comes, so that the new study opens straight at the placed site.
      own.step = Math.min(step + 1, own.last);
      try {
        if (!(await gfdash.editAsking({ kind: "place", number: shown.count + 1, x, y }))) own.seek(step);
      } catch (error) {
        own.seek(step);
        story.complain(error.message);
      }
    }
    for (const map of maps) map.onClick = place;

    gfdash.stage = {
      player: own,
      curves,
      mapsOf: (view) => mapsOf(view).map((spec) => overlays.applied({ ...spec, title: spec.layer.title })),
    };
    own.update();
    return () => {
      unfollow();
      own.close();
      curves.close();
    };
  };
})();
