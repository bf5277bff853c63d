"""The page's requests, sent as a page might and as it never would."""

import json
import shutil
import sqlite3
from collections import Counter
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from plotly.io.json import to_json_plotly

from gfdash.config import Config
from gfdash.web.pages import all_pages
from gfdash.web.pages.campaign import steps
from gfdash.web.server.app import create_app
from gfdash.workflows.campaign.start import demonstration

FRAMES = {"runs": ["ic-thres"], "layers": ["mean", "criterion"], "first": 5, "count": 1, "scene": True}


class Visitor:
    def __init__(self, folder, prefix="/"):
        self.config = Config(data_dir=folder, url_prefix=prefix)
        self.app = create_app(self.config)
        self.client = self.app.server.test_client()
        self.link = self.client.get(prefix).location.split("study=")[1]

    def post(self, route, **body):
        return self.client.post(
            f"{self.config.url_prefix}_api/{route}",
            json={"link": self.link, "revision": 1, "tab": "t"} | body,
        )

    def change(self, changes):
        return self.post("edit", kind="settings", changes=changes)


@pytest.fixture
def visitor(tmp_path):
    return Visitor(tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"area.nx": 10**6}, "limit of 1,000,000"),
        ({"budget": 10**9}, "limit of 5,000"),
        ({"truth": {"file": "study.json"}}, "unknown key"),
        ({"threshold": {"a": []}}, "must be a number"),
        ({"threshold.deep.er": 1}, "must be a number"),
        ({"": 1}, "unknown key"),
    ],
)
def test_the_server_keeps_its_limits_whatever_is_sent(visitor, changes, words):
    answer = visitor.change(changes)
    assert answer.status_code == 422
    assert words in answer.json["message"]
    assert visitor.post("study").json["revision"] == 1


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("frames", FRAMES | {"runs": ["ic-var"] * 50}),
        ("frames", FRAMES | {"layers": ["secret"]}),
        ("frames", FRAMES | {"first": -1}),
        ("edit", {"kind": "drawing", "shares": "AAAA"}),
        ("edit", {"kind": "place", "number": 1, "x": 1e308, "y": 0}),
        ("download", {"name": "../studies.sqlite"}),
    ],
)
def test_malformed_requests_get_a_message(visitor, route, body):
    assert visitor.post(route, **body).status_code == 422


def test_a_round_too_long_for_one_request_is_refused(visitor):
    visitor.change({"budget": 3000, "batch": 3000})
    assert "gfdash run" in visitor.post("frames", **FRAMES).json["message"]


@pytest.mark.parametrize("route", ["/_api/edit", "/_dash-update-component"])
def test_oversized_and_deeply_nested_bodies_are_refused(visitor, route):
    def send(data, **more):
        return visitor.client.post(route, data=data, content_type="application/json", **more)

    assert send("[" * 200_000).status_code == 400
    oversized = send("{}", environ_overrides={"CONTENT_LENGTH": str(200 * 2**20)})
    assert oversized.status_code == 413
    assert "50 MB" in oversized.json["message"]


def test_nothing_is_given_without_a_link_and_there_is_no_debugger(visitor):
    for rule in visitor.app.server.url_map.iter_rules():
        if not rule.arguments:
            for answer in visitor.client.get(rule.rule), visitor.client.post(rule.rule, json={"link": "%"}):
                assert visitor.link.encode() not in answer.data
                assert b"Traceback" not in answer.data
    assert not visitor.app.server.debug


def test_dashs_own_settings_open_no_further_route(tmp_path, monkeypatch, visitor):
    monkeypatch.setenv("DASH_MCP_ENABLED", "true")
    monkeypatch.setenv("DASH_SHARED_STORAGE", "local")
    plain, other = visitor.app.server.url_map, Visitor(tmp_path / "other").app.server.url_map
    assert [rule.rule for rule in other.iter_rules()] == [rule.rule for rule in plain.iter_rules()]


def test_a_studys_name_cannot_shape_a_header(visitor):
    visitor.change({"name": 'a"\r\nSet-Cookie: b=e'})
    answer = visitor.post("download", name="study.json")
    assert answer.headers["Content-Disposition"] == "attachment; filename=a-set-cookie-b-e-study.json"
    visitor.change({"name": "Étang"})
    assert (
        visitor.post("download", name="study.json")
        .headers["Content-Disposition"]
        .endswith("%C3%A9tang-study.json")
    )


def test_responses_are_compressed_and_all_lie_under_the_prefix(tmp_path):
    visitor = Visitor(tmp_path, "/tools/gfdash/")
    page = visitor.client.get(f"/tools/gfdash/explore?study={visitor.link}").text
    scripts = [part.split('"')[0] for part in page.split(' src="')[1:]]
    assert all(script.startswith("/tools/gfdash/") for script in scripts)
    visitor.client.environ_base["HTTP_ACCEPT_ENCODING"] = "gzip"
    assert visitor.client.get(next(s for s in scripts if "plotly.js" in s)).content_encoding == "gzip"
    assert visitor.post("frames", **FRAMES).content_encoding == "gzip"
    visitor.client.environ_base["HTTP_ACCEPT_ENCODING"] = "gzip, deflate, br, zstd"
    assert visitor.post("frames", **FRAMES).content_encoding == "zstd"


@pytest.mark.parametrize("fault", ["deleted", "corrupted"])
def test_play_goes_on_unchanged_when_the_cache_is_lost(visitor, fault):
    before = visitor.post("frames", **FRAMES).json
    entries = [path for path in visitor.config.cache_dir.rglob("*") if path.is_file() and path.stat().st_size]
    assert entries
    for path in entries:
        path.write_bytes(path.read_bytes()[:-9] + b"corrupted")
    if fault == "deleted":
        shutil.rmtree(visitor.config.cache_dir)
    after = visitor.post("frames", **FRAMES).json
    assert after.pop("cache") not in (before.pop("cache"), None)
    assert after == before


def test_visitors_on_one_study_compute_its_run_once(visitor, monkeypatch):
    first = visitor.post("frames", **FRAMES).json
    monkeypatch.setattr("gfdash.design.sequential.run.Run.measure", None)
    visitor.link = visitor.app.server.extensions["gfdash"].workspace.store.head(visitor.link).view_link
    assert visitor.post("frames", **FRAMES).json == first


def test_a_full_disk_refuses_the_edit_says_so_and_recovers(visitor):
    def refuse(_connection, _cursor, statement, *_):
        if statement.startswith("UPDATE"):
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorcode, error.sqlite_errorname = sqlite3.SQLITE_FULL, "SQLITE_FULL"
            raise sa.exc.OperationalError(statement, None, error)

    sa.event.listen(sa.Engine, "before_cursor_execute", refuse)
    try:
        refused = visitor.change({"threshold": 1.2})
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", refuse)
    assert refused.status_code == 507
    assert "disk" in refused.json["message"]
    assert visitor.post("study").json["settings"]["threshold"] == 0.85
    assert visitor.change({"threshold": 1.2}).json["settings"]["threshold"] == 1.2


@pytest.mark.parametrize("path", [*(page.path for page in all_pages()), "nowhere"])
def test_every_page_is_built_without_a_browser(visitor, path):
    address = {"pathname": f"/{path}", "search": f"?study={visitor.link}"}
    inputs = [{"id": "url", "property": name, "value": value} for name, value in address.items()]
    body = {"output": "page.children", "outputs": {"id": "page", "property": "children"}, "inputs": inputs}
    shown = visitor.client.post("/_dash-update-component", json=body).json["response"]["page"]["children"]
    assert shown["props"]["className"].split()[0] == ("gf-dead-end" if path == "nowhere" else "gf-app")


def test_no_two_parts_of_the_campaign_page_share_an_id():
    def ids(part):
        if isinstance(part, dict):
            own = [json.dumps(part["props"]["id"])] if "id" in part.get("props", {}) else []
            return own + ids(list(part.values()))
        return [one for inner in part for one in ids(inner)] if isinstance(part, list) else []

    opened = SimpleNamespace(study=demonstration(), saved=SimpleNamespace(read_only=False))
    found = Counter(ids(json.loads(to_json_plotly(steps.layout(opened)))))
    assert len(found) > 50 and found.most_common(1)[0][1] == 1
