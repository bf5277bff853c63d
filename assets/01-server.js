/* Talking to the server: requests, the sign of work, a lost connection, and the limit on uploads. */
(() => {
  "use strict";

  // Dash gives up silently when the server is away, so every request reports on the connection here.
  const OFFLINE =
    "The server is not answering. Everything saved so far is safe, and the page will carry on when it is back.";
  const GONE =
    "The server is not answering. Everything saved so far is safe. Reload the page when it is back.";
  const TOO_SLOW =
    "The server took too long over this. Everything saved so far is safe. Try a smaller problem.";
  const MOST_TRIES = 5; // of one request, which may be the very thing that stops the server
  const PATIENCE_MS = 15 * 60e3;
  const isAway = (response) => [502, 503].includes(response.status);
  const plainFetch = window.fetch.bind(window);

  let waiting = null;
  /** Resolves with whether the server came back in time. Only its health check is asked meanwhile. */
  function serverIsBack() {
    const wait = async () => {
      const end = Date.now() + PATIENCE_MS;
      for (let pause = 300; Date.now() < end; pause = Math.min(2 * pause, 3000)) {
        await gfdash.sleep(pause);
        if ((await plainFetch(`${gfdash.prefix}healthz`).catch(() => null))?.ok) return true;
      }
      return false;
    };
    return (waiting ??= wait().then((back) => {
      gfdash.notify(back ? "" : GONE, "yellow", "connection");
      waiting = null;
      return back;
    }));
  }

  const refusalOf = (response) =>
    response
      .json()
      .catch(() => ({
        message: response.status === 504 ? TOO_SLOW : `The server answered ${response.status}.`,
      }));

  // A job's next poll waits for the last one's answer, which may be the one lost. See job_panel.py.
  let lostCallbacks = 0;
  async function callbackLost(response) {
    if (response?.status === 504) gfdash.notify((await refusalOf(response.clone())).message);
    if (!(await serverIsBack())) return;
    if (++lostCallbacks >= MOST_TRIES) return gfdash.notify(GONE, "yellow", "connection");
    for (const panel of document.querySelectorAll(".gf-job")) {
      const { max_intervals: allowed, n_intervals: made } = dash_component_api.getLayout(
        panel.dataset.poll,
      ).props;
      if (allowed) gfdash.setProps(panel.dataset.poll, { max_intervals: made + 1 });
    }
  }

  function reportConnection(address, response) {
    const away = !response || isAway(response);
    gfdash.notify(away ? OFFLINE : "", "yellow", "connection");
    if (!String(address).includes("_dash-update-component")) return;
    if (away || response.status === 504) callbackLost(response);
    else lostCallbacks = 0;
  }

  // The bar shows only once the wait is long enough to be noticed.
  const NOTICED_MS = 400;
  const bar = gfdash.element("div", { class: "gf-working", hidden: "" });
  document.body.append(bar);
  let [underWay, showing] = [0, 0];
  function count(change) {
    if (!underWay) showing = setTimeout(() => (bar.hidden = false), NOTICED_MS);
    if ((underWay += change)) return;
    clearTimeout(showing);
    bar.hidden = true;
  }

  // The server makes an edit once, however often the page, the browser or a proxy sends it.
  const named = (headers) => ({ "X-Gfdash-Request": newId(), ...headers });
  const newId = () =>
    Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");

  window.fetch = async (...request) => {
    if (String(request[0]).includes("_dash-update-component"))
      request[1] = { ...request[1], headers: named(request[1].headers) };
    count(1);
    try {
      const response = await plainFetch(...request);
      reportConnection(request[0], response);
      return response;
    } catch (error) {
      if (error.name !== "AbortError") reportConnection(request[0], null);
      throw error;
    } finally {
      count(-1);
    }
  };

  /** Post to the server, waiting out a lost connection. A refusal is thrown with its `status` and `key`. */
  gfdash.request = async (name, body, signal) => {
    const options = {
      method: "POST",
      headers: named({ "Content-Type": "application/json" }),
      body: JSON.stringify(body),
      signal,
    };
    for (let tries = 1; ; tries++) {
      const response = await fetch(`${gfdash.prefix}_api/${name}`, options).catch(() => null);
      signal?.throwIfAborted();
      if (response?.ok) return response;
      if (response && !isAway(response)) {
        const refusal = await refusalOf(response);
        throw Object.assign(new Error(refusal.message), { key: refusal.key, status: response.status });
      }
      if (tries === MOST_TRIES || !(await serverIsBack())) {
        gfdash.notify("", "yellow", "connection");
        throw Object.assign(new Error(GONE), { status: 503 });
      }
      await gfdash.sleep(500 * (tries - 1));
    }
  };

  // Refused before the browser reads the file into memory; the server has the same limit.
  const UPLOAD_MB = 50;
  for (const type of ["change", "drop"]) {
    const refuseLargeFiles = (event) => {
      const large = [...(event.dataTransfer?.files ?? event.target.files ?? [])].find(
        (file) => file.size > UPLOAD_MB * 2 ** 20,
      );
      if (!large) return;
      event.preventDefault();
      event.stopImmediatePropagation();
      if (type === "change") event.target.value = "";
      gfdash.notify(
        `${large.name} is ${Math.ceil(large.size / 2 ** 20)} MB, above the limit of ${UPLOAD_MB} MB for an upload.`,
      );
    };
    window.addEventListener(type, refuseLargeFiles, true);
  }
})();
