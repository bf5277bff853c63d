// Each of a page's hundreds of components looks itself up whenever Dash's store changes. One edit changes the store
// a hundred times, mostly to move a callback from one queue to the next, which no component shows. So the components
// hear only of other changes, and once for all that come together. Dash's own observers still hear of each.

const UNSEEN = new Set(["callbacks", "changed"]);

/** @param {Untyped} store */
function spareComponents(store) {
  const { subscribe, getState } = store;
  store.subscribe = (/** @type {() => void} */ listener) => {
    let [told, due, subscribed] = [getState(), false, true];
    const tell = () => {
      const [before, now] = [told, getState()];
      [told, due] = [now, false];
      if (subscribed && Object.keys(now).some((key) => now[key] !== before[key] && !UNSEEN.has(key))) listener();
    };
    const unsubscribe = subscribe(() => {
      if (!due) queueMicrotask(tell);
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
