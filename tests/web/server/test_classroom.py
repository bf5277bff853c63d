"""A class's game, through the requests that its pages send."""

import time

import numpy as np
import pytest

import gfdash
from gfdash.storage import classes
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.web.server import network
from gfdash.workflows.explore.classroom import standings
from tests.web.server.test_game import begin, move, workspace
from tests.web.server.test_routes import Visitor

STUDY = with_changes(example("islands"), {"budget": 3, "criterion": "mc-thres", "start.count": 0})
SITES = [(0.3, 0.3), (0.5, 0.7), (0.8, 0.5)]


class Class:
    def __init__(self, visitor, study=STUDY):
        self.visitor = visitor
        begin(visitor, study)
        started = visitor.post("class/start").json
        self.code, self.key = started["code"], started["key"]

    def post(self, route, key=None, **body):
        return self.visitor.post(
            f"class/{route}", link=self.code, key=self.key if key is None else key, **body
        )

    def join(self, nickname, sites=()):
        key = self.post("join", "", nickname=nickname).json["key"]
        for number, site in enumerate(sites, 1):
            assert self.move(key, number, *site).status_code == 200
        return key

    def move(self, key, number, x, y, game=1):
        return self.post("move", key, game=game, number=number, x=x, y=y)


@pytest.fixture(scope="module")
def visitor(tmp_path_factory):
    return Visitor(tmp_path_factory.mktemp("class"), "/tools/")


@pytest.fixture
def room(visitor):
    return Class(visitor)


def test_the_leaderboard_has_the_scores_of_gfdash_run(room):
    keys = [room.join(name, SITES[:count]) for name, count in (("three", 3), ("one", 1), ("none", 0))]
    placed = [{"number": n, "x": x, "y": y} for n, (x, y) in enumerate(SITES, 1)]
    own = gfdash.run(with_changes(STUDY, {"placed": placed}), ["you"])["q_area"]
    board = room.post("leaderboard").json
    assert {line["name"]: line["score"] for line in board["players"]} == {
        "three": own[2],
        "one": own[0],
        "none": None,
    }
    assert board["rival"]["score"] == gfdash.run(STUDY, ["mc-thres"])["q_area"][-1]
    assert "spent" in room.move(keys[0], 4, 0.1, 0.1).json["message"]
    room.post("reveal")
    outcome = room.post("outcome", keys[1]).json
    assert np.allclose(outcome["rival"]["sites"], np.column_stack([gfdash.run(STUDY)[axis] for axis in "xy"]))
    assert sorted(len(line["sites"]) for line in outcome["players"]) == [0, 1, 3]
    race = workspace(room.visitor).open(room.post("race", keys[0]).json["link"]).study
    assert gfdash.run(race, ["you"])["q_area"][-1] == own[2]


def test_a_class_can_play_against_a_typed_criterion(visitor):
    own = {"own_criteria": [{"id": "east", "score": "x + y / 100", "name": "Eastwards"}], "criterion": "east"}
    room = Class(visitor, with_changes(STUDY, own))
    room.post("reveal")
    rival = room.post("outcome").json["rival"]
    assert (rival["name"], [x for x, _ in rival["sites"]]) == ("Eastwards", [1, 1, 1])


def test_equal_scores_share_a_rank():
    players = [
        classes.Player("", name, [], score)
        for name, score in zip("abcde", (0.2, None, 0.1, 0.2, 0.3), strict=True)
    ]
    assert [(line.name, line.rank) for line in standings(players)] == list(
        zip("cadeb", (1, 2, 2, 4, None), strict=True)
    )


def test_until_the_reveal_a_player_gets_nothing_of_the_truth_but_their_results(visitor):
    seen = []
    for preset in "islands", "ellipse":
        room = Class(visitor, with_changes(STUDY, {"truth": {"preset": preset}}))
        key = room.join("ada")
        answers = [room.post(route, key) for route in ("seat", "board")]
        for route in "outcome", "race", "leaderboard", "reveal", "restart", "remove":
            answers.append(room.post(route, key))
            assert answers[-1].status_code in (409, 422), route
        seen.append(
            [answer.text for answer in answers] + [visitor.client.get(f"/tools/join/{room.code}").text]
        )
    assert seen[0] == seen[1]
    assert room.post("outcome").status_code == 409
    room.post("reveal")
    assert room.post("outcome", "0" * 32).status_code == 422
    assert "over" in room.post("join", "", nickname="late").json["message"]
    assert "over" in room.move(key, 1, 0.5, 0.5).json["message"]


def test_the_teachers_own_reveal_leaves_the_class_its_secret_and_its_budget(room):
    key = room.join("ada")
    move(room.visitor, 0.5, 0.5)
    assert room.visitor.post("edit", kind="reveal").json["settings"]["budget"] == 1
    assert room.post("board", key).json["budget"] == 3
    assert not room.post("seat", key).json["revealed"]


def test_a_click_that_is_sent_twice_measures_once_and_outlasts_a_restart(room):
    key = room.join("ada", SITES[:1])
    before = room.move(key, 1, *SITES[1]).json["results"]
    assert np.allclose(np.array(before)[:, :2], SITES[:1])
    room.visitor = Visitor(room.visitor.config.data_dir, "/tools/")
    room.code = room.code.upper()
    assert room.post("board", key).json["results"] == before


def test_a_new_game_keeps_the_players_and_hides_another_truth(room):
    key = room.join("ada")
    first = room.move(key, 1, 0.5, 0.5).json["results"]
    room.post("reveal")
    room.post("restart")
    assert room.post("seat", key).json == {"game": 2, "revealed": False, "nickname": "ada", "placed": 0}
    assert room.move(key, 1, 0.5, 0.5).status_code == 409
    assert room.move(key, 1, 0.5, 0.5, game=2).json["results"] != first
    room.post("remove", nickname="ada")
    assert "nickname" not in room.post("seat", key).json


def test_nicknames_are_short_visible_and_distinct_and_a_class_has_a_cap(room, monkeypatch):
    room.join("Zoë")
    for nickname, words in (
        ("", "1 to 24"),
        ("\u200b\0 ", "1 to 24"),
        ("x" * 25, "1 to 24"),
        (" ZOE\u0308", "already"),
    ):
        assert words in room.post("join", "", nickname=nickname).json["message"]
    monkeypatch.setattr(classes, "MAX_PLAYERS", 1)
    assert "full" in room.post("join", "", nickname="ada").json["message"]


def test_a_move_that_the_reveal_overtakes_is_not_kept_and_old_classes_go(either_database, monkeypatch):
    kept = classes.Classes(either_database)
    saved = kept.create("a" * 32)
    player = classes.Player(kept.join(saved.code, "ada"), "ada", [[0.1, 0.2]], 0.5)
    kept.add_site(saved, player)
    with pytest.raises(gfdash.InputError, match="moved on"):
        kept.add_site(saved, player)
    kept.reveal(saved)
    with pytest.raises(gfdash.InputError, match="moved on"):
        kept.add_site(saved, classes.Player(player.key, "ada", [[0.1, 0.2], [0.3, 0.4]], 0.4))
    assert (kept.load(saved.code)[1], kept.drop_old()) == ([player], [])
    later = time.time() + classes.KEPT_SECONDS + 1
    monkeypatch.setattr(classes.time, "time", lambda: later)
    assert (kept.drop_old(), kept.drop_old()) == (["a" * 32], [])


@pytest.mark.parametrize(
    ("origin", "listening", "client", "address", "words"),
    [
        ("http://127.0.0.1:8050", "127.0.0.1", "127.0.0.1", "http://127.0.0.1:8050", "only on this computer"),
        ("http://localhost:8050", "0.0.0.0", "127.0.0.1", "http://192.0.2.7:8050", ""),
        ("http://0.0.0.0:8050", "0.0.0.0", "127.0.0.1", "http://192.0.2.7:8050", ""),
        ("http://localhost:8050", "0.0.0.0", "192.0.2.1", "http://localhost:8050", "network name"),
        ("https://maps.example.org", "127.0.0.1", "127.0.0.1", "https://maps.example.org", ""),
    ],
)
def test_the_invitation_has_an_address_for_other_machines_or_says_why_not(
    room, monkeypatch, origin, listening, client, address, words
):
    monkeypatch.setattr(network, "own_addresses", lambda: ["192.0.2.7"])
    monkeypatch.setitem(room.visitor.app.server.config, network.LISTENING, listening)
    monkeypatch.setitem(room.visitor.client.environ_base, "REMOTE_ADDR", client)
    answer = room.post("invitation", origin=origin).json
    assert [way["address"] for way in answer["ways"]] == [f"{address}/tools/join/{room.code}"]
    assert words in answer["caution"] if words else not answer["caution"]


def test_a_class_does_not_play_on_the_truth_that_every_visitor_is_shown(visitor):
    opening = with_changes(example(), {"budget": 3})
    rooms = [Class(visitor, opening) for _ in range(2)]
    results = [room.move(room.join("Ann"), 1, 0.5, 0.5).json["results"][0][2] for room in rooms]
    assert results[0] != results[1]
