/* The Campaign page: its steps, its commands, and drawing and placing things on the map. */
(() => {
  "use strict";

  const { actions, setProps, study } = gfdash;
  const STEP_MAPS = {
    data: "estimate",
    model: "estimate",
    answer: "zones",
    sites: "zones",
    results: "zones",
  };
  const QUESTIONS = {
    discard: "Discard all the sites that are still to be visited?",
    withdraw: "A sample was taken at this site. Stop waiting for its result?",
    "no-zones": "Remove all the zones?",
    "no-parcels": "Remove the parcels?",
  };
  const PROMPTS = {
    "set-start": "Click where the crew starts and returns to.",
    "add-site": "Click where the site should be.",
    "move-site": "Click the site, and then where it should be.",
  };
  const frame = () => document.getElementById("map-campaign");
  const isBusy = () => document.getElementById("campaign-busy")?.hidden === false;

  let shown = null;
  let drawing = null; // { kind, corners, frame }
  let running = null;
  let planned = false; // Plan has just made a round
  let asking = null; // the question for the limit, once it has had the focus

  function addCorner({ x, y }) {
    const picksUp = drawing?.kind === "move-site" && !drawing.corners.length;
    if (drawing?.kind in PROMPTS && !picksUp) {
      send(drawing.kind, [...drawing.corners, [x, y]]);
      drawing = null;
    }
    drawing?.corners.push(picksUp ? (siteNear({ x, y, reach: Infinity })?.place ?? [x, y]) : [x, y]);
    redraw();
  }

  function redraw() {
    if (drawing && drawing.frame !== frame()) drawing = null;
    frame()?.classList.toggle("gf-campaign-pen", Boolean(drawing));
    frame()?.classList.toggle("gf-campaign-pick", drawing?.kind in PROMPTS);
    frame()?.classList.toggle("gf-campaign-blank", !shown);
    if (!shown) return;
    if (frame()) {
      frame().tabIndex = drawing ? 0 : -1;
      gfdash.mapIn(frame()).onClick = addCorner;
    }
    const spec = { ...shown };
    // A boundary or a start may lie beyond the present area.
    if (drawing?.kind === "area") {
      const photos = gfdash.ground.cornersOf(spec.grid);
      if (photos.length) spec.grid = gfdash.mapFigure.widened(spec.grid, photos, 0);
    } else if (drawing?.kind === "set-start" || spec.beyond?.length) {
      const margin = drawing?.kind === "set-start" ? 0.15 : 0.02;
      spec.grid = gfdash.mapFigure.widened(spec.grid, spec.beyond ?? [], margin);
    }
    if (drawing?.corners.length) {
      const { corners } = drawing;
      const origin = corners[0];
      const offsets = [...corners, origin].flatMap(([x, y]) => [x - origin[0], y - origin[1]]);
      const [x, y] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
      spec.lines = [...spec.lines, { kind: "move", origin, xy: gfdash.pack(new Float32Array(offsets)) }];
      spec.points = [...spec.points, { kind: "next", x, y }];
    }
    gfdash.callbacks.showMap(spec, { name: "campaign" });
  }

  gfdash.callbacks.campaignMap = (spec) => {
    shown = spec;
    redraw();
    if (planned) actions.campaignStep("sites");
    planned = false;
    const ask = document.querySelector("#campaign-ask:not([hidden])");
    if (ask && ask !== asking && document.activeElement === document.body) ask.querySelector("input").focus();
    asking = ask;
  };

  /** One command at a time, after any setting that the same click has just committed. */
  async function send(name, argument) {
    const mine = JSON.stringify([name, argument]);
    if (running === mine) return; // a double click
    while (running) await gfdash.sleep(30);
    running = mine;
    try {
      await gfdash.sleep(60);
      await study.settled();
      setProps("campaign-command", { data: { name, argument, time: Date.now() } });
      await gfdash.sleep(150);
      while (isBusy()) await gfdash.sleep(30);
    } finally {
      running = null;
    }
  }

  actions.campaign = async (text) => {
    let [name, argument] = text.split(":");
    if (name in QUESTIONS && !confirm(QUESTIONS[name])) return;
    if (name === "remove") {
      const grid = await dash_ag_grid.getApiAsync("campaign-table");
      argument = grid.getSelectedRows().map(({ index, tag }) => ({ index, tag }));
      grid.deselectAll();
    }
    await send(name, argument);
  };

  document.addEventListener("keydown", (event) => {
    const command = event.key === "Enter" && event.target.closest?.("[data-enter]")?.dataset.enter;
    if (command) actions.campaign(command);
    if (event.key === "Enter" && event.target.matches("#campaign-form input")) {
      const below = event.target.closest("tr").nextElementSibling?.querySelector("input");
      (below ?? document.getElementById("campaign-enter")).focus();
      event.preventDefault();
    }
    if (event.key === "Escape" && drawing) actions.campaignDraw("");
  });

  actions.campaignStep = (step) => {
    for (const pane of document.querySelectorAll("[data-step]")) pane.hidden = pane.dataset.step !== step;
    for (const tab of document.querySelectorAll(".gf-campaign-steps button")) {
      const current = tab.dataset.argument === step;
      tab.setAttribute("aria-current", current ? "step" : "false");
      if (current) tab.focus();
    }
    document.querySelector(".gf-page-campaign > .gf-side").scrollTop = 0;
    actions.campaignDraw("");
    setProps("campaign-problem", { children: null });
    setProps("campaign-step", { data: step });
    const main = STEP_MAPS[step] === "zones" && document.getElementById("campaign-stage").dataset.main;
    if (step in STEP_MAPS) setProps("campaign-layer", { value: main || STEP_MAPS[step] });
  };

  actions.campaignPlan = () => document.querySelector('.gf-header nav a[href*="plan?"]').click();
  actions.campaignPlanned = () => (planned = true);

  actions.campaignImport = (kind) => {
    setProps("campaign-file", { contents: null, filename: null });
    for (const name of ["paste", "file-crs", "study-crs"]) setProps(`campaign-${name}`, { value: "" });
    setProps("campaign-import", { data: { kind, time: Date.now() } });
  };

  actions.campaignPrior = () => {
    actions.upload("prior_mean");
    setProps("upload-adapt", { checked: false }); // the campaign keeps its own area and limit
  };

  actions.campaignLog = () => study.edit({ kind: "settings", changes: { log: true } });
  actions.campaignShare = () => document.getElementById("share").click();

  actions.campaignDraw = (kind) => {
    if (kind && !shown)
      throw new Error("Add measurements or a boundary first, so that there is a map to draw on.");
    drawing = kind ? { kind, corners: [], frame: frame() } : null;
    redraw();
    if (drawing) frame().focus();
  };

  actions.campaignPick = (command) => {
    actions.campaignDraw(command);
    setProps("campaign-prompt", { children: PROMPTS[command] });
  };

  /** The waiting site under a pointer, while sites are being chosen. */
  function siteUnder({ target, clientX, clientY }) {
    const choosing = document.querySelector('[data-step="sites"]:not([hidden])');
    if (drawing || !choosing || study.ref.readOnly || !target.closest?.("#map-campaign .js-plotly-plot"))
      return null;
    return siteNear(gfdash.mapIn(frame()).placeOf({ clientX, clientY }));
  }

  function siteNear(at) {
    const sites = shown?.points.find((points) => points.kind === "placed");
    if (!sites) return null;
    const gaps = sites.x.map((x, i) => Math.hypot(x - at.x, sites.y[i] - at.y));
    const nearest = gaps.indexOf(Math.min(...gaps));
    const site = { place: [sites.x[nearest], sites.y[nearest]], mark: sites.text[nearest] };
    return gaps[nearest] <= at.reach ? site : null;
  }

  function dragSite(down) {
    const site = !down.button && down.isPrimary && siteUnder(down);
    if (!site) return;
    const ghost = gfdash.element("span", { class: "gf-campaign-mark gf-dragged" }, site.mark);
    const ended = new AbortController();
    const listen = (type, listener) =>
      window.addEventListener(type, listener, { capture: true, passive: false, signal: ended.signal });
    const withhold = (event) => (event.preventDefault(), event.stopPropagation()); // from Plotly's zoom
    const end = () => (ended.abort(), ghost.remove());
    withhold(down);
    listen("touchstart", withhold);
    listen("pointercancel", end);
    listen("keydown", (event) => event.key === "Escape" && end());
    listen("pointermove", (event) => {
      ghost.style.cssText = `left:${event.clientX}px;top:${event.clientY}px`;
      if (!ghost.isConnected) document.body.append(ghost);
    });
    listen("pointerup", (up) => {
      end();
      const { x, y } = gfdash.mapIn(frame()).placeOf(up);
      if (Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > 4)
        send("move-site", [site.place, [x, y]]);
    });
  }
  window.addEventListener("pointerdown", dragSite, true);
  window.addEventListener("pointermove", (event) =>
    frame()?.classList.toggle("gf-campaign-grab", !event.buttons && Boolean(siteUnder(event))),
  );

  actions.campaignCorner = () => {
    drawing.corners.pop();
    redraw();
  };

  actions.campaignFinish = () => {
    const { kind, corners } = drawing;
    if (corners.length < 3) throw new Error("Click at least three corners on the map.");
    actions.campaignDraw("");
    return send(`draw-${kind}`, corners);
  };
})();
