"""The app factory."""

import logging
from collections.abc import Callable

import dash
import flask
from dash._dash_renderer import _set_react_version

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.jobs import Jobs
from gfdash.storage.cache import code_fingerprint
from gfdash.storage.database import mark_as_served
from gfdash.storage.store import Store
from gfdash.study.document.examples import example
from gfdash.study.document.schema import Study
from gfdash.study.document.validation import check_field
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Workspace
from gfdash.web.components import maps, settings, shell, study_menu, upload
from gfdash.web.pages import all_pages, classroom
from gfdash.web.server import http, routes
from gfdash.web.server.bundles import ASSETS, LeanDash, serve_bundles
from gfdash.web.server.cache import ByteCache
from gfdash.web.server.services import UNEXPECTED, Services, notify
from gfdash.web.server.wsgi import serve

_log = logging.getLogger(__name__)

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}<title>{%title%}</title><link rel="icon" href="{assets}logo.svg">{%css%}
<link rel="preload" href="{assets}fonts/inter-latin.woff2" as="font" crossorigin>
<link rel="preload" href="{assets}fonts/inter-greek.woff2" as="font" crossorigin>
<script>
  const scheme = localStorage.getItem("mantine-color-scheme-value");
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches;
  const dark = scheme === "dark" || (scheme !== "light" && preferred);
  document.documentElement.dataset.mantineColorScheme = dark ? "dark" : "light";
  // Plotly loads beside the rest of the page. Until then dcc.Graph waits on this.
  window.Plotly = window.plotlyReady = new Promise((resolve) => (window.plotlyLoaded = resolve));
</script>
<script async src="{assets}plotly.js" onload="plotlyLoaded()"></script>
</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


def create_app(config: Config, first_study: Study | None = None) -> dash.Dash:
    """The dashboard. A visitor who comes without a link starts from a copy of `first_study`."""
    _set_react_version("19.2.4")  # Mantine needs it, and Dash still starts with React 18
    code_fingerprint()  # before the workers fork, so that they agree even if the files change under them
    server = flask.Flask(__name__, static_folder=None)
    cache = ByteCache(server, config)
    workspace = Workspace(Store(config), cache)
    server.extensions["gfdash"] = Services(config, workspace, cache, Jobs(config), first_study or example())
    mark_as_served(config, server)
    http.configure(server, config)
    bundles = serve_bundles(server, config.url_prefix)
    index = _INDEX.replace("{assets}", bundles["plotly.js"].removesuffix("plotly.js"))
    app = LeanDash(
        __name__,
        server=server,  # type: ignore[arg-type]
        title="gfdash",
        update_title=None,
        url_base_pathname=config.url_prefix,
        assets_folder=str(ASSETS),
        include_assets_files=False,
        external_scripts=[
            bundles["gfdash.js"],
            *(
                {"src": path, "type": "module"}
                for name, path in bundles.items()
                # What a module imports is named too, or the page would wait for a second round of requests.
                if name.rpartition("/")[0] in ("modules", "modules/field")
            ),
        ],
        external_stylesheets=[bundles["gfdash.css"]],
        index_string=index,
        suppress_callback_exceptions=True,
        add_log_handler=False,
        on_error=_report,
        # Left unsaid, DASH_* variables meant for other apps would switch these on.
        enable_mcp=False,
        shared_storage=None,
        compress=False,
    )
    # By then the modules have run, so their callbacks and widgets are there for the first page.
    app.renderer = 'addEventListener("DOMContentLoaded", () => new DashRenderer());'
    for part in shell, study_menu, settings, upload, maps:
        part.register(app)
    for page in all_pages():
        page.register(app)
    classroom.register(server, index, bundles)
    # Last, since a page's modules add routes of their own as they are imported.
    server.register_blueprint(routes.routes, url_prefix=f"{config.url_prefix}_api")
    return app


def _report(error: Exception) -> None:
    """The last resort for a callback's error: it is shown, and the page stays as it was."""
    if not isinstance(error, InputError):
        _log.error("A callback failed", exc_info=error)
    notify(str(error) if isinstance(error, InputError) else UNEXPECTED)


def serve_dashboard(study: Study | None, host: str, port: int, on_ready: Callable[[str], None]) -> None:
    if study is not None:
        check_field(Scenario(study))
    config = Config.from_environment()
    serve(lambda: create_app(config, study).server, config, host, port, on_ready)
