"""A class plays Beat the criterion on one hidden truth. Players send clicks, and the server scores."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.storage.cache import Cache
from gfdash.storage.classes import Classes, Player, SavedClass
from gfdash.storage.store import ConflictError, NotFoundError
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Workspace
from gfdash.workflows.explore import game
from gfdash.workflows.explore.playback import Playback

NICKNAME_LENGTH = 24
_RIVAL_SECONDS = 0.3  # that one request spends on the criterion's run
_JOINER = "\u200d"  # invisible too, but part of many emoji and of some scripts


@dataclass(frozen=True, eq=False)
class Standing:
    """A line of the leaderboard. Equal scores share a rank, and the criterion has none."""

    name: str
    sites: Floats
    score: float | None
    rank: int | None = None


def tidy_nickname(typed: str) -> str:
    """Without characters that could hide it, or turn the text around it.

    >>> tidy_nickname(" Zoe\\u0308\\u202e \\n <b> ")
    'Zoë <b>'
    """
    kept = (
        sign
        for sign in unicodedata.normalize("NFC", " ".join(typed.split()))
        if sign == _JOINER or unicodedata.category(sign) not in ("Cc", "Cf", "Cs")
    )
    nickname = " ".join("".join(kept).split()).strip(f" {_JOINER}")
    if not 1 <= len(nickname) <= NICKNAME_LENGTH:
        raise InputError(f"Choose a nickname of 1 to {NICKNAME_LENGTH} characters.")
    return nickname


def _sites(player: Player) -> Floats:
    return np.array(player.sites).reshape(-1, 2)


def standings(players: Sequence[Player]) -> list[Standing]:
    """The least misclassified area first, and last those who have no site yet."""
    scores = np.sort([player.score for player in players if player.score is not None])
    lines = [
        Standing(
            player.nickname,
            _sites(player),
            player.score,
            None if player.score is None else 1 + int(np.searchsorted(scores, player.score)),
        )
        for player in players
    ]
    return sorted(lines, key=lambda line: (line.rank or np.inf, len(line.sites), line.name.casefold()))


@dataclass(frozen=True)
class Classroom:
    classes: Classes
    workspace: Workspace
    cache: Cache

    def simulation(self, saved: SavedClass) -> Simulation:
        try:
            return self.workspace.look_up(saved.study).simulation
        except NotFoundError:
            raise ConflictError("A new game has just started.") from None

    def _hide(self, scenario: Scenario, fresh_truth: bool) -> str:
        """The class gets a study of its own, so that nothing done to the teacher's reaches it."""
        study = with_changes(game.new_game(scenario, fresh_truth), {"backdrop": None})
        return self.workspace.create(study, truth_hidden=True).saved.link

    def _forget(self, *links: str) -> None:
        for link in links:
            with suppress(NotFoundError):
                self.workspace.store.delete(link)

    def start(self, scenario: Scenario, public: Study) -> SavedClass:
        """Every visitor is shown the truth of the `public` study, so a class gets a random one instead."""
        self._forget(*self.classes.drop_old())
        return self.classes.create(self._hide(scenario, fresh_truth=scenario.study.truth == public.truth))

    def restart(self, saved: SavedClass) -> None:
        """On a random truth that nobody has seen."""
        self._forget(
            self.classes.restart(saved, self._hide(self.simulation(saved).scenario, fresh_truth=True))
        )

    def join(self, code: str, nickname: str) -> str:
        return self.classes.join(code, tidy_nickname(nickname))

    def board(self, saved: SavedClass, player: Player) -> game.Board:
        simulation = self.simulation(saved)
        return game.board_of(simulation.scenario, game.played(simulation, _sites(player)))

    def move(self, saved: SavedClass, player: Player, number: int, x: float, y: float) -> game.Board:
        """Measure the player's site `number`. A request that comes twice measures it once."""
        if saved.revealed:
            raise ConflictError("This game is over, so that site was not measured.")
        if number != len(player.sites) + 1:
            return self.board(saved, player)
        simulation = self.simulation(saved)
        site = game.move(simulation.scenario, x, y, _sites(player)).placed[-1]
        player = replace(player, sites=[*player.sites, [site.x, site.y]])
        run = game.played(simulation, _sites(player))
        self.classes.add_site(saved, replace(player, score=simulation.scorer.q_area(run.estimate)))
        return game.board_of(simulation.scenario, run)

    def rival(self, saved: SavedClass) -> Standing | None:
        """The study's criterion with the whole budget, or None while it is still choosing."""
        simulation = self.simulation(saved)
        study = simulation.scenario.study
        playback = Playback(simulation, study.criterion, self.cache)
        finished = playback.reach(len(playback.ends) - 1, _RIVAL_SECONDS)
        playback.save()
        records = playback.records
        score = float(records[-1, 5]) if len(records) else None
        name = study.criterion_named(study.criterion).name
        return Standing(name, records[:, :2], score) if finished else None

    def own_race(self, saved: SavedClass, player: Player) -> str:
        """The link to a study of the player's own, in which their sites race the criteria."""
        if not saved.revealed:
            raise InputError("The truth is hidden until the teacher reveals it.")
        placed = [{"number": n, "x": x, "y": y} for n, (x, y) in enumerate(player.sites, 1)]
        own = Scenario(with_changes(self.simulation(saved).scenario.study, {"placed": placed}))
        return self.workspace.create(game.revealed(own), disposable=True).saved.link
