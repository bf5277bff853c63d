/* The Compare page: the switch between its two views, and the race. */
(() => {
  "use strict";

  const { study } = gfdash;
  let view = null;
  let race = null;

  gfdash.callbacks.compareView = (mode, layer) => {
    view = { mode, layer };
    race?.follow();
    // A game that has just ended opens on its race.
    if (sessionStorage.getItem("gfdash-revealed")) gfdash.setProps("compare-mode", { value: "race" });
    sessionStorage.removeItem("gfdash-revealed");
  };

  gfdash.actions.startRace = () => race.start();

  function remarks({ scene, frames, yours }) {
    const count = frames[yours]?.count;
    const own = study.ref.placed.filter((number) => number <= count).length;
    const others = own < count - scene.counts[0] ? "; Explore's criterion chose the others" : "";
    const who = study.ref.readOnly ? "“You” is the study's owner, who" : "You";
    return [
      count > scene.counts[0] && `${who} placed ${own} of these sites${others}.`,
      ...new Set([...scene.notes, ...frames.flatMap((frame) => frame.notes)]),
    ]
      .filter(Boolean)
      .join(" ");
  }

  gfdash.widgets.compare = (root) => {
    const maps = new gfdash.RaceMaps(root.querySelector(".gf-race-maps"));
    const ranking = new gfdash.RaceRanking(root.querySelector(".gf-race-ranking"));
    const curves = new gfdash.Curves(root.querySelector(".gf-curves"));
    const story = new gfdash.Story(root.querySelector(".gf-story"), curves.options);
    const overlays = new gfdash.Overlays(() => player.redraw());
    const runs = () => [
      ...study.ref.settings["compare.criteria"],
      ...(study.ref.placed.length ? ["you"] : []),
    ];

    const raced = (shown) => ({ ...shown, layer: view.layer, yours: runs().indexOf("you") });

    const player = new gfdash.Player(root, {
      name: "compare",
      query: () => view && { runs: runs(), layers: overlays.layers([view.layer]) },
      fail: (message) => story.complain(message),
      stop: () => curves.catchUp(),
      draw: (shown) => {
        const latest = raced(shown);
        const specs = maps.mapsOf(latest);
        if (maps.scene !== shown.scene) maps.setScene(shown.scene);
        overlays.follow(shown.scene, specs, [root.querySelector(".gf-card-header .gf-key")]);
        maps.draw({ ...latest, specs: specs.map((spec) => overlays.applied(spec)) });
        ranking.draw(latest);
        curves.draw(shown.scene, shown.paths);
        story.tell(gfdash.raceSentence(latest), remarks(latest), player.playing);
      },
    });

    race = {
      start() {
        if (view.mode !== "race") return;
        player.step = 0;
        player.play(true);
      },
      follow() {
        if (!view) return;
        [document.body.dataset.compare, root.dataset.layer] = [view.mode, view.layer];
        if (view.mode !== "race") player.playing = false;
        player.update();
      },
    };
    gfdash.stage = {
      player,
      curves,
      mapsOf: (shown) => maps.mapsOf(raced(shown)).map((spec) => overlays.applied(spec)),
    };
    race.follow();
    return () => [player, curves, maps].forEach((part) => part.close());
  };
})();
