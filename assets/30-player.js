/* Plays runs in the browser. It asks for more frames only when the last have arrived, so a slow server
   slows the play but never stalls it, and it drops every frame the moment the study changes. */
(() => {
  "use strict";

  const study = gfdash.study;
  const KEPT_CHARACTERS = 24e6; // of encoded maps; the frames farthest from the current one go first
  const QUICK = 8; // steps a second, from which the maps are drawn as moving
  const CACHE_AWAY =
    "The server's cache is not available. Nothing is lost, but play may be slower until it is back.";
  const CACHE_LOST =
    "The server's cache was emptied or damaged. Nothing is lost: the steps are being worked out again.";

  gfdash.Player = class {
    /**
     * `query()` gives {runs, layers}, or null while there is nothing to play. `draw(view)` gets the scene, the
     * step, and for each run its frame and its path: a row [x, y, value, q_dist, q_mu, q_area, stated error]
     * for each site. `fail(message)` is called when the server refuses, and `stop()` when play comes to rest.
     */
    constructor(root, { name, query, draw, fail, stop }) {
      Object.assign(this, { root, name, query, draw, fail, stop, frames: new Map(), playing: false, due: 0 });
      this.transport = new gfdash.Transport(root.querySelector(".gf-transport"), this);
      this.unwatch = study.watch(() => this.update());
    }

    close() {
      this.closed = true;
      this.unwatch();
      this.transport.close();
      this.request?.abort();
    }

    get last() {
      return this.scene ? this.scene.counts.length - 1 : Infinity;
    }

    /** Whether the frame on screen belongs to the study as it is now. */
    get current() {
      return !study.pending && this.shown !== null && this.shown !== undefined;
    }

    /** Call when `query()` may have changed. */
    update() {
      const query = study.ref && this.query();
      if (this.closed || !this.root.isConnected || !query) return;
      const signature = JSON.stringify([study.ref.link, study.ref.revision, query]);
      if (signature !== this.signature) {
        const memory = `gfdash-step/${this.name}/${study.ref.link}`;
        if (this.memory !== memory) this.step = Number(sessionStorage.getItem(memory)) || 0;
        else if (this.maps !== study.ref.maps) this.step = 0;
        this.request?.abort();
        this.frames.clear();
        Object.assign(this, {
          signature,
          memory,
          maps: study.ref.maps,
          scene: null,
          shown: null,
          request: null,
          refused: false,
        });
      }
      this.advance();
    }

    /** Call when the same step is to be shown in another way. */
    redraw() {
      this.shown = null;
      this.update();
    }

    /** Let `draw` show something in place of the current step, until the next is drawn. */
    preview(draw) {
      this.previewing = true;
      this.root.classList.add("gf-moving", "gf-preview-only");
      draw();
    }

    seek(step) {
      this.step = Math.max(0, Math.min(step, this.last));
      this.advance();
    }

    play(playing = !this.playing) {
      this.playing = playing;
      this.due = 0;
      this.seek(playing && this.step >= this.last ? 0 : this.step);
    }

    /** Show the wanted step if it is here, fetch what is missing, and schedule the next step. */
    advance() {
      if (this.closed || !this.signature) return;
      const ready = !study.pending && this.frames.has(this.step);
      const fresh = ready && this.shown === null;
      const ended =
        ready && (this.step >= this.last || this.frames.get(this.step).every((frame) => frame.problem));
      const moving = this.playing && !ended && this.transport.speed >= QUICK;
      if (ready && (this.shown !== this.step || (this.moving && !moving))) {
        this.root.classList.toggle("gf-moving", (this.moving = moving));
        this.root.classList.toggle("gf-preview-only", (this.previewing = false));
        this.shown = this.step;
        const frames = this.frames.get(this.step);
        this.draw((this.view = gfdash.viewOf(this.scene, this.step, frames, this.paths)));
        sessionStorage.setItem(this.memory, this.step);
      }
      if (ended || this.refused) this.playing = false;
      if (!this.playing && this.current && !fresh) this.stop();
      this.root.classList.toggle("gf-stale", !this.current);
      this.root.setAttribute("aria-busy", !ready && !this.refused);
      this.transport.show();
      if (!study.pending && !this.refused) this.fetchAhead();
      if (this.playing && ready && !this.ticking) this.tick();
    }

    tick() {
      const period = 1000 / this.transport.speed;
      this.ticking = true;
      const onFrame = (now) => {
        const waiting = this.playing && !this.closed && this.current && this.shown === this.step;
        if (waiting && now < this.due) return requestAnimationFrame(onFrame);
        this.ticking = false;
        if (!waiting) return;
        // Keep the beat, but do not rush to make up for a long wait.
        this.due = (now - this.due < period ? this.due : now) + period;
        this.seek(this.step + 1);
      };
      requestAnimationFrame(onFrame);
    }

    async fetchAhead() {
      if (this.request) return;
      const reserve = Math.min(24, this.playing ? Math.max(4, 2 * this.transport.speed) : 2);
      let first = this.step;
      while (this.frames.has(first)) first += 1;
      if (first > this.last || first > this.step + reserve) return;
      const count = first === this.step && !(this.playing && this.scene) ? 1 : Math.min(24, 2 * reserve);
      const request = (this.request = new AbortController());
      try {
        const body = { ...this.query(), first, count, scene: !this.scene };
        const answer = await (await study.request("frames", body, request.signal)).json();
        if (answer.revision !== study.ref.revision) await (study.pending ? study.settled() : study.refresh());
        else if (!request.signal.aborted) this.receive(answer);
      } catch (error) {
        if (request.signal.aborted) return;
        if (error.status && error.status !== 507) {
          this.refused = true;
          this.fail(error.message);
        } else {
          if (error.status) gfdash.notify(error.message);
          await gfdash.sleep(1000);
        }
      }
      if (this.request === request) this.request = null;
      this.advance();
    }

    receive({ scene, first, steps, paths, cache }) {
      this.scene ??= scene;
      this.paths = paths.map((path, run) =>
        this.frames.size && this.paths[run].length > path.length ? this.paths[run] : path,
      );
      this.step = Math.min(this.step, this.last);
      this.reached = steps.length ? null : Math.min(...paths.map((path) => path.length));
      steps.forEach((frames, i) => this.frames.set(first + i, frames));
      const size = steps[0]
        ?.flatMap((frame) => Object.values(frame.layers))
        .reduce((sum, layer) => sum + layer.codes.length, 2000);
      const farthest = [...this.frames.keys()].sort(
        (a, b) => Math.abs(a - this.step - 12) - Math.abs(b - this.step - 12),
      );
      if (size)
        for (const step of farthest.slice(Math.max(80, KEPT_CHARACTERS / size))) this.frames.delete(step);
      this.reportCache(cache);
    }

    reportCache(mark) {
      gfdash.notify(mark ? "" : CACHE_AWAY, "yellow", "cache");
      if (mark && this.cacheMark && mark !== this.cacheMark) gfdash.notify(CACHE_LOST, "yellow");
      this.cacheMark = mark;
    }
  };

  gfdash.viewOf = (scene, step, frames, paths) => ({
    scene,
    step,
    frames,
    paths: paths.map((path, run) => path.slice(0, frames[run].count)),
  });

  function lineThrough(kind, label, points) {
    const origin = points[0].slice(0, 2);
    const offsets = Float32Array.from(points.flatMap(([x, y]) => [x - origin[0], y - origin[1]]));
    return { kind, label, origin, xy: gfdash.pack(offsets) };
  }

  /** A mobile sensor's trail along `path`, and unless `reach` is 0 the circle that it can reach next. */
  gfdash.trailOf = (path, reach) => {
    if (!path.length) return [];
    const [x, y] = path.at(-1);
    const turns = Array.from({ length: 49 }, (_, i) => (i * Math.PI) / 24);
    const circle = turns.map((turn) => [x + reach * Math.cos(turn), y + reach * Math.sin(turn)]);
    return [lineThrough("trail", "Trail", path), ...(reach ? [lineThrough("reach", "", circle)] : [])];
  };

  gfdash.shortName = ({ name }) => /\((.*)\)$/.exec(name)?.[1] ?? name;
  gfdash.swatch = ({ colour }) =>
    gfdash.element("span", { class: "gf-swatch", style: `background:${colour}` });

  /** The description of one run's map at the current step. `placed` lists the numbers of the user's own sites. */
  gfdash.frameMap = (scene, frame, path, layer, placed = []) => {
    const sites = (kind, label, keep) => {
      const numbers = path.map((_, i) => i + 1).filter(keep);
      const hover = numbers.map((n) => `Site ${n}: ${gfdash.format(path[n - 1][2], 4)} ${scene.valueUnit}`);
      return {
        kind,
        label,
        hover,
        text: numbers,
        x: numbers.map((n) => path[n - 1][0]),
        y: numbers.map((n) => path[n - 1][1]),
      };
    };
    const next = {
      kind: "next",
      label: "Next",
      x: frame.next.map((site) => site[0]),
      y: frame.next.map((site) => site[1]),
    };
    const reach = study.ref.settings["explore.reach"];
    const trail = reach ? gfdash.trailOf(path, frame.next.length ? reach : 0) : [];
    return {
      grid: scene.grid,
      layer: frame.layers[layer],
      shade: frame.layers.wrong,
      caption: `${frame.count} sites`,
      lines: [...scene.lines, frame.line, ...trail],
      points: [
        ...scene.points,
        sites("site", "Sites", (n) => !placed.includes(n)),
        ...(placed.length ? [sites("placed", "Yours", (n) => placed.includes(n))] : []),
        next,
      ],
    };
  };
})();
