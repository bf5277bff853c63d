// The data grid's scripts are larger than Plotly's, and most grids are in a step or a card that is not in view.
// So Dash is given a stand-in, which fetches the scripts and builds the grid once it has room. See bundles.py.

const RETRY_MS = 2000;
/** @type {Promise<Untyped> | undefined} */
let library;

/** @returns {Promise<Untyped>} */
function fetchLibrary() {
  return new Promise((resolve) => {
    const script = gfdash.element("script", {
      src: document.getElementById("gf-grid-script")?.dataset.src,
      onload: () => {
        resolve(dash_ag_grid);
        window.dash_ag_grid = { ...dash_ag_grid, AgGrid }; // another type of component would be built anew
        gfdash.notify("", "yellow", "grid");
      },
      onerror: () => {
        script.remove();
        gfdash.notify("The table's script did not load. Trying again.", "yellow", "grid");
        resolve(gfdash.sleep(RETRY_MS).then(fetchLibrary));
      },
    });
    document.head.append(script);
  });
}

const load = () => (library ??= fetchLibrary());

/** @param {{className?: string}} props */
function AgGrid(props) {
  const [loaded, setLoaded] = React.useState(null);
  const watch = React.useCallback((/** @type {Element} */ room) => {
    const watcher = new ResizeObserver(() => room.clientWidth && load().then(setLoaded));
    watcher.observe(room);
    return () => watcher.disconnect();
  }, []);
  return loaded
    ? React.createElement(loaded.AgGrid, props)
    : React.createElement("div", { className: props.className, ref: watch });
}
AgGrid.dashRenderType = true;

window.dash_ag_grid = {
  AgGrid,
  getApiAsync: async (/** @type {string} */ id) => (await load()).getApiAsync(id),
};
