// Each of a page's hundreds of components looks itself up whenever Dash's store changes. One edit changes the store
// a hundred times, mostly to move a callback from one queue to the next, which no component shows. So the components
// hear only of other changes, and once for all that come together. Dash's own observers still hear of each.

const UNSEEN = new Set(["callbacks", "changed"]);
const LOADING = new Set(["loading", "isLoading"]); // no sign of it shows at once, so it can wait for other news
const LOADING_MS = 100;

/** @param {Untyped} store */
function spareComponents(store) {
  const { subscribe, getState } = store;
  store.subscribe = (/** @type {() => void} */ listener) => {
    let [told, due, subscribed, timer] = [getState(), false, true, 0];
    const tell = () => {
      clearTimeout(timer);
      [told, timer] = [getState(), 0];
      if (subscribed) listener();
    };
    const weigh = () => {
      due = false;
      const now = getState();
      const news = Object.keys(now).filter((key) => now[key] !== told[key] && !UNSEEN.has(key));
      if (news.some((key) => !LOADING.has(key))) tell();
      else if (news.length) timer ||= setTimeout(tell, LOADING_MS);
    };
    const unsubscribe = subscribe(() => {
      if (!due) queueMicrotask(weigh);
      due = true;
    });
    return () => {
      subscribed = false;
      unsubscribe();
    };
  };
  return store;
}

// Dash lists its store here after its observers have subscribed, and before React does.
/** @type {Untyped[]} */
const stores = [];
stores.push = (store) => Array.prototype.push.call(stores, spareComponents(store));
Object.assign(window, { dash_stores: stores });
