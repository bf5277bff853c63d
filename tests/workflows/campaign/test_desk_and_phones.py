"""A desk and two phones act at random, over a network that loses, delays and repeats their messages.

Each reading has a value of its own, so the test knows where every stored result was taken.
"""

import itertools
import os
import random
from collections import Counter

import pytest

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.site_register import Register
from gfdash.web.server.app import create_app
from gfdash.workflows.campaign.deliveries.results import enter_results
from gfdash.workflows.campaign.sampling import next_sites
from tests.workflows.campaign.support import ORIGIN, RD, SITES, add, convert, planned, survey

SEEDS = range(int(os.environ.get("GFDASH_TEST_SEEDS", 5)))
STEPS = 60


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    return create_app(Config(data_dir=tmp_path_factory.mktemp("field"))).server


class Phone:
    def __init__(self, world):
        self.world, self.outbox, self.stops = world, [], []
        self.refresh()

    def refresh(self):
        self.stops = self.world.post("crew", link=self.world.crew_link).json["sites"]
        for stop in self.stops:
            assert self.world.ids.setdefault(stop["site"]["name"], stop["site_id"]) == stop["site_id"]

    def act(self):
        world, rng = self.world, self.world.rng
        if not (left := [stop for stop in self.stops if not stop["sampled"]]):
            return
        stop, action = rng.choice(left), rng.choice(["sampled"] * 4 + ["unreachable", "note"])
        name, place = stop["site"]["name"], (stop["site"]["x"], stop["site"]["y"])
        entry = {key: stop[key] for key in ("site", "site_id", "round")}
        entry |= {"id": f"entry-{next(world.numbers)}", "action": action}
        if action == "sampled":
            # Of two samples with one name, only the phones can say which was taken where.
            again = name in world.staked
            if again and not world.staked[name]:
                return
            located, read = again or rng.random() < 0.7, again or rng.random() < 0.5
            if located:
                place = place[0] + rng.uniform(2, 9), place[1] - rng.uniform(2, 9)
                entry |= {"lon_lat": convert([place])[0].tolist(), "accuracy": 3}
            value, world.staked[name] = next(world.numbers), located and read
            world.taken[value] = name, place
            if read:
                entry["readings"] = {"lead": str(value)}
            else:
                world.bags.append((stop["site_id"], name, value))
        if action != "note":
            self.stops.remove(stop)
        self.outbox.append(entry)
        world.entries.append(entry["id"])

    def send(self, fate=None):
        if not self.outbox:
            return
        world, entry = self.world, self.outbox[0]
        fate = fate or world.rng.choice(["answered", "answered", "late", "reply lost"])

        def deliver():
            reply = world.post("crew", link=world.crew_link, entry=entry)
            assert reply.status_code == 200, reply.json

        if fate == "late":
            world.under_way.append(deliver)
            return
        deliver()
        if fate == "answered":
            world.acknowledged.update(map(int, self.outbox.pop(0).get("readings", {}).values()))


class Desk:
    """`done` and `undone` mirror the history: each edit as the name and the result that it gave."""

    def __init__(self, world):
        self.world, self.done, self.undone = world, [], []
        self.refresh()
        self.done.append((self.seen.study.name, None))

    def refresh(self):
        self.seen, self.behind = self.world.workspace.open(self.world.link), False

    def _send(self, deliver):
        """Whether it changed the study. If so its reply may be lost, and it may arrive again at any time."""
        world = self.world
        before = world.revision
        deliver()
        if changed := world.revision > before:
            world.under_way.append(deliver)
            self.behind = True
            if world.rng.random() < 0.7:
                self.refresh()
        return changed

    def edit(self, operation, name=None, bag=None):
        world, revision, own = self.world, self.seen.saved.revision, f"edit-{next(self.world.numbers)}"
        if self._send(
            lambda: world.workspace.edit(world.link, revision, "campaign.desk", operation, edit_id=own)
        ):
            self.done.append((name or self.done[-1][0], bag))
            self.undone = []

    def act(self):
        rng, waiting = self.world.rng, self.seen.study.campaign.pending
        key = rng.choice(waiting).key if waiting else ""
        spot = ORIGIN[0] + rng.uniform(20, 980), ORIGIN[1] + rng.uniform(20, 780)
        operation = rng.choice(
            [
                *[lambda now: next_sites.propose(now)[0]] * 2,
                lambda now: next_sites.discard(now.study)[0],
                lambda now: next_sites.withdraw(now.study, [key]),
                lambda now: next_sites.reject(now, key)[0],
                lambda now: next_sites.move_site(now, key, *spot),
                lambda now: next_sites.allow_rejected(now.study),
            ]
        )
        try:
            self.edit(operation)
        except InputError as refusal:
            assert "no longer waiting" in str(refusal) or "has been sampled" in str(refusal)

    def rename(self):
        name = f"Site {next(self.world.numbers)}"
        self.edit(lambda now: with_changes(now.study, {"name": name}), name)

    def report(self):
        world = self.world
        if not world.bags:
            return
        key, name, value = bag = world.bags.pop(world.rng.randrange(len(world.bags)))
        if world.rng.random() < 0.5:
            self.edit(lambda now: add(now.study, "measurements", f"name,lead\n{name},{value}\n"), bag=bag)
        else:
            self.edit(lambda now: enter_results(now, [(key, "", "", str(value))]), bag=bag)
        world.acknowledged.add(value)

    def travel(self):
        world = self.world
        kind = "redo" if self.undone and world.rng.random() < 0.4 else "undo"
        body = {
            "link": world.link,
            "revision": self.seen.saved.revision,
            "tab": "campaign.desk",
            "kind": kind,
        }
        own, replies, behind = {"X-Gfdash-Request": f"step-{next(world.numbers)}"}, [], self.behind
        if not self._send(lambda: replies.append(world.post("edit", own, **body))):
            is_possible = kind == "redo" or len(self.done) > 1
            assert (replies[0].status_code, behind or not is_possible) == (409 if is_possible else 422, True)
            return self.refresh()
        assert not behind
        source, target = (self.undone, self.done) if kind == "redo" else (self.done, self.undone)
        target.append(source.pop())
        if (bag := target[-1][1]) and kind == "undo":
            world.acknowledged.discard(bag[2])
        elif bag:
            world.acknowledged.add(bag[2])


class World:
    def __init__(self, server, seed):
        self.rng, self.numbers = random.Random(seed), itertools.count(1000)
        self.client, self.workspace = server.test_client(), server.extensions["gfdash"].workspace
        small = {"area.nx": 16, "area.ny": 12, "campaign.count": 3, "campaign.criterion": "mc-var"}
        routed = {"travel.start": ORIGIN.tolist()} if seed % 2 else {}
        self.link = self.workspace.create(planned(survey(crs=RD, **small | routed))).saved.link
        self.crew_link = self.post("crew-link", link=self.link).json["link"]
        self.taken, self.staked, self.ids, self.bags, self.entries = {}, {}, {}, [], []
        self.acknowledged, self.under_way = set(), []
        self.desk, self.phones = Desk(self), [Phone(self), Phone(self)]

    def post(self, route, headers=None, **body):
        return self.client.post(f"/_api/{route}", json=body, headers=headers)

    @property
    def revision(self):
        return self.workspace.store.head(self.link).revision

    def arrive(self):
        if self.under_way:
            self.under_way.pop(self.rng.randrange(len(self.under_way)))()

    def step(self):
        desk, phone = self.desk, self.rng.choice(self.phones)
        at_desk = [desk.act, desk.act, desk.rename, desk.report, desk.report, desk.travel, desk.travel]
        self.rng.choice([*at_desk, *[phone.act, phone.send] * 3, phone.refresh, phone.refresh, self.arrive])()

    def check(self):
        study = self.workspace.open(self.link).study
        stored = Counter(site.value for site in study.measurements.sites[len(SITES) :])
        assert set(stored.values()) <= {1} and self.acknowledged <= stored.keys()
        assert study.name == self.desk.done[-1][0]
        names = [site.name for site in Register(study).sites.values()]
        assert len(set(names)) == len(names) and self.ids.keys() <= set(names)
        return study

    def settle(self):
        for phone in self.phones:
            while phone.outbox:
                phone.send("answered")
        while self.bags:
            self.desk.report()
        while self.under_way:
            self.arrive()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_acknowledged_result_is_stored_once_where_it_was_taken(server, seed):
    world = World(server, seed)
    for _ in range(STEPS):
        world.step()
        world.check()
    world.settle()
    study = world.check()
    results = study.measurements.sites[len(SITES) :]
    assert {site.value for site in results} == world.acknowledged
    for site in results:
        name, place = world.taken[site.value]
        assert (site.name, site.round) == (name, int(name[1:].partition("-")[0]))
        assert (site.x, site.y) == pytest.approx(place, abs=0.01)
    assert sorted(entry.id for entry in study.campaign.log) == sorted(world.entries)
    assert not world.staked.keys() & {site.name for site in Register(study).to_visit}
