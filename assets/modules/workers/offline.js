// A service worker that opens the crew's view when Campaign cannot be fetched: a phone may reload a tab at any
// time. It keeps only that view's page, scripts and styles, and lets every other request pass.

/** @type {Untyped} */
const worker = self;
const FOLDER = new URL("../..", location.href).href; // named by a hash of its files
const MODULES = ["crew", "field/outbox", "field/position", "field/readings"].map(
  (name) => `modules/${name}.js`,
);
const FILES = ["gfdash.css", "gfdash.js", "logo.svg", "fonts/inter-latin.woff2", ...MODULES].map(
  (name) => FOLDER + name,
);
const CREW_PAGE = `${worker.registration.scope}/crew`;
const PATIENCE_MS = 20000;

/** @param {Request} request */
async function pageOrCrew(request) {
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  const page = await Promise.race([fetch(request).catch(() => null), late]);
  // A proxy gives such a status while the server behind it is away.
  if (page && ![502, 503, 504].includes(page.status)) return page;
  return (
    (await (await caches.open(FOLDER)).match(CREW_PAGE, { ignoreVary: true })) ?? page ?? Response.error()
  );
}

async function forgetOtherReleases() {
  const own = new URL("..", FOLDER).href;
  for (const name of await caches.keys())
    if (name.startsWith(own) && name !== FOLDER) await caches.delete(name);
}

worker.addEventListener("install", (/** @type {Untyped} */ event) => {
  event.waitUntil(caches.open(FOLDER).then((cache) => cache.addAll([CREW_PAGE, ...FILES])));
  worker.skipWaiting();
});
worker.addEventListener("activate", (/** @type {Untyped} */ event) => event.waitUntil(forgetOtherReleases()));
worker.addEventListener("fetch", (/** @type {Untyped} */ event) => {
  const { request } = event;
  if (request.mode === "navigate") event.respondWith(pageOrCrew(request));
  else if (FILES.includes(request.url))
    event.respondWith(caches.match(request, { ignoreVary: true }).then((kept) => kept ?? fetch(request)));
});
