import json

import pytest

from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.web.pages import all_pages
from tests.web.server.test_routes import FRAMES, Visitor


@pytest.fixture
def visitor(tmp_path):
    return Visitor(tmp_path)


def workspace(visitor):
    return visitor.app.server.extensions["gfdash"].workspace


def begin(visitor, study=None, **options):
    if study is not None:
        visitor.link = workspace(visitor).create(study).saved.view_link
    visitor.link = visitor.post("game", **options).json["link"]


def move(visitor, x, y):
    return visitor.post("edit", kind="move", x=x, y=y)


def page(visitor, path):
    inputs = {"pathname": f"/{path}", "search": f"?study={visitor.link}"}
    body = {
        "output": "page.children",
        "outputs": {"id": "page", "property": "children"},
        "inputs": [{"id": "url", "property": name, "value": value} for name, value in inputs.items()],
    }
    return visitor.client.post("/_dash-update-component", json=body).json["response"]["page"]["children"]


def test_before_the_first_move_two_truths_look_the_same_to_the_browser(visitor):
    seen = []
    for truth, seed in ({"preset": "ellipse"}, 0), ({"preset": "islands"}, 0), ({"random": True}, 7):
        begin(visitor, with_changes(example(), {"truth": truth, "seed": seed}))
        pages = [page(visitor, each.path) for each in all_pages()]
        texts = [json.dumps(shown).replace(shown["props"]["data-tab"], "") for shown in pages]
        texts += [visitor.post(route).text for route in ("study", "board")]
        seen.append([text.replace(visitor.link, "") for text in texts])
    assert "Reveal" in str(seen[0]).title()
    assert seen[0] == seen[1] == seen[2]


def test_nothing_else_opens_until_the_reveal_and_no_move_is_taken_back(visitor):
    begin(visitor)
    assert "at least one" in visitor.post("edit", kind="reveal").json["message"]
    move(visitor, 0.5, 0.5)
    asked = [
        ("frames", FRAMES),
        ("canvas", {"subject": "truth"}),
        ("download", {"name": "study.json"}),
        ("edit", {"kind": "settings", "changes": {"threshold": 99}}),
    ]
    for route, body in asked:
        assert "hidden" in visitor.post(route, **body).json["message"]
    assert "nothing to undo" in visitor.post("edit", kind="undo").json["message"]
    assert "already" in move(visitor, 0.5, 0.5).json["message"]
    assert "outside" in move(visitor, 5, 5).json["message"]
    ref = visitor.post("edit", kind="reveal").json
    assert (ref["placed"], ref["settings"]["budget"], ref["undo"]) == ([1], 1, "")
    assert visitor.post("frames", **FRAMES).status_code == 200
    assert "over" in move(visitor, 0.2, 0.2).json["message"]


def test_the_link_to_a_game_shows_none_of_its_results_and_keeps_its_truth(visitor):
    def result():
        move(visitor, 0.5, 0.5)
        return visitor.post("board").json["results"][0][2]

    begin(visitor)
    on_the_ellipse = result()
    begin(visitor, fresh_truth=True)
    on_a_fresh_truth = result()
    visitor.link = workspace(visitor).store.head(visitor.link).view_link
    assert visitor.post("board").json["results"] == []
    assert "view-only" in visitor.post("edit", kind="reveal").json["message"]
    begin(visitor)
    assert result() == on_a_fresh_truth != on_the_ellipse


def test_the_budget_ends_a_game_and_a_boat_goes_only_as_far_as_it_can(visitor):
    begin(visitor, with_changes(example("boat"), {"budget": 2, "model": "averaged"}))
    for x in 1000, 1900:
        move(visitor, x, 900)
    assert [row[0] for row in visitor.post("board").json["results"]] == pytest.approx([1000, 1200])
    assert "spent" in move(visitor, 1000, 1000).json["message"]
