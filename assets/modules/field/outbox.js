// Entries that wait on the phone until there is a signal. Each is kept under its own id until the server
// confirms it, and the server ignores an id that it knows.

/** @typedef {{link: string, entry: Untyped, stop: Untyped, refusal?: string}} Kept */
/** @typedef {{status: number, answer: Untyped}} Reply The status is 0 if the server was not reached. */

const PREFIX = "gfdash-entry/";
export const RETRY_MS = 15000;

/** Told of each attempt to send. @type {Set<(kept: Kept, reply: Reply) => void>} */
export const listeners = new Set();
/** @type {Promise<void> | null} */
let sending = null;
let retry = 0;

/** Oldest first. @returns {Kept[]} */
export const keptEntries = () =>
  Object.keys(localStorage)
    .filter((key) => key.startsWith(PREFIX))
    .map((key) => JSON.parse(localStorage.getItem(key) ?? "null"))
    .filter(Boolean)
    .sort((a, b) => a.entry.time.localeCompare(b.entry.time));

/** @param {Kept} kept */
export function keep(kept) {
  localStorage.setItem(PREFIX + kept.entry.id, JSON.stringify(kept));
  navigator.storage?.persist?.().catch(() => {}); // or a phone that is short of room may clear it
}
/** @param {Kept} kept */
export const forget = (kept) => localStorage.removeItem(PREFIX + kept.entry.id);

/** @param {string} link @param {Untyped} entry @returns {Promise<Reply>} */
export async function ask(link, entry = null) {
  try {
    const response = await fetch(`${gfdash.prefix}_api/crew`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ link, entry }),
      signal: AbortSignal.timeout(entry?.action === "unreachable" ? 120000 : 30000),
    });
    const answer = await response.json();
    // A proxy, or the sign-in page of a wireless network, may answer in the server's place.
    if (response.ok ? answer.sites : answer.message && response.status !== 502)
      return { status: response.status, answer };
  } catch {}
  return { status: 0, answer: null };
}

async function sendAll() {
  clearTimeout(retry);
  const tried = new Set();
  const next = () => keptEntries().find((kept) => !kept.refusal && !tried.has(kept.entry.id));
  for (let kept = next(); kept; kept = next()) {
    tried.add(kept.entry.id);
    const reply = await ask(kept.link, kept.entry);
    if (reply.status === 200) forget(kept);
    else if (reply.status === 404 || reply.status === 422)
      keep(Object.assign(kept, { refusal: reply.answer.message }));
    for (const listener of listeners) listener(kept, reply);
    if (!reply.status) break;
  }
  if (keptEntries().some((kept) => !kept.refusal)) retry = setTimeout(flush, RETRY_MS);
}

/** Sends what waits, of any study and from any page. A refused entry stays, for the crew to mend. */
export function flush() {
  sending ??= sendAll().finally(() => {
    sending = null;
  });
  return sending;
}
