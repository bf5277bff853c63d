"""Studies in the store: opening them quickly, and editing them without losing anything."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gfdash.errors import InputError
from gfdash.storage.cache import Cache
from gfdash.storage.store import ConflictError, Mark, ReadOnlyError, Saved, Store
from gfdash.study.document.conflicts import collide, touched_keys
from gfdash.study.document.edits import check_edit
from gfdash.study.document.parsing import parse_study
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.document.validation import check_field
from gfdash.study.document.what_if import (
    Changes,
    changed_keys,
    copy_of,
    differences,
    in_words,
    is_campaign,
    split,
    surviving,
)
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario

_KEPT_STUDIES, _KEPT_CELLS = 128, 4_000_000
_SAVE_ATTEMPTS = 20
_CROWDED = "Too many changes to this study came at once. Make yours again."
_OVERTAKEN = (
    "This was changed in another tab, so your last change was not applied. "
    "The page now shows the latest version: make the change again if you still want it."
)
_WHAT_IF, _TRUTH_HIDDEN = "what_if", "truth_hidden"  # stored beside a study's keys, and in no study file
CREW = "crew"  # the writer of what comes from the field

Operation = Callable[[Scenario], Study]


@dataclass(frozen=True, eq=False)
class _Prepared:
    """The work that all visitors to studies of the same content share."""

    scenario: Scenario
    changes: Changes = field(default_factory=dict)  # those of its what-if copy
    truth_hidden: bool = False

    @cached_property
    def cells(self) -> int:
        """What it weighs in memory, counted in cells."""
        study = self.scenario.study
        layers = [layer for layer in (study.truth, study.prior_mean) if isinstance(layer, Layer)]
        cells = self.scenario.grid.mask.size + sum((layer.nx or 0) * (layer.ny or 0) for layer in layers)
        cells += 20 * (len(study.measurements.sites) + len(study.allowed_sites))
        return cells * (2 if self.changes else 1)

    @cached_property
    def simulation(self) -> Simulation:
        return Simulation(self.scenario)

    @cached_property
    def copy(self) -> _Prepared:
        return _Prepared(Scenario(copy_of(self.scenario.study, self.changes), self.scenario.cache))

    def touched_by(self, fresh: _Prepared) -> set[str]:
        """The settings that differ there, in the campaign or in its what-if copy."""
        keys = touched_keys(self.scenario.study, fresh.scenario.study)
        if self.changes != fresh.changes:
            keys |= touched_keys(
                *((one.copy if one.changes else one).scenario.study for one in (self, fresh))
            )
        return keys

    def document(self) -> dict[str, Any]:
        beside = {_WHAT_IF: self.changes, _TRUTH_HIDDEN: self.truth_hidden}
        return self.scenario.study.document() | {key: value for key, value in beside.items() if value}


@dataclass(frozen=True)
class Opened:
    """A study at one revision, as seen through one link. With `what_if`, its what-if copy if it has one."""

    saved: Saved
    _stored: _Prepared
    what_if: bool = False

    @property
    def _shown(self) -> _Prepared:
        return self._stored.copy if self.what_if and self._stored.changes else self._stored

    @property
    def scenario(self) -> Scenario:
        return self._shown.scenario

    @property
    def study(self) -> Study:
        return self.scenario.study

    @property
    def simulation(self) -> Simulation:
        """The first replicate, which Explore and the race show."""
        return self._shown.simulation

    @property
    def differences(self) -> list[str]:
        """Of what is shown from the campaign, in words."""
        return [] if self._shown is self._stored else differences(self._stored.scenario.study, self.study)

    @property
    def truth_hidden(self) -> bool:
        """Whether a game is under way."""
        return self._stored.truth_hidden


class Workspace:
    """An edit names the `revision` that the tab `writer` shows, and is made on the latest study.

    It is refused only if another tab has since changed the same setting. One whose `edit_id` has been saved
    already changes nothing.
    """

    def __init__(self, store: Store, cache: Cache | None = None) -> None:
        self.store, self._cache = store, cache
        self._recent: OrderedDict[str, _Prepared] = OrderedDict()
        self._lock = threading.Lock()

    def _recall(self, saved: Saved) -> Opened | None:
        with self._lock:
            if saved.digest not in self._recent:
                return None
            self._recent.move_to_end(saved.digest)
            return Opened(saved, self._recent[saved.digest])

    def _remember(self, saved: Saved, fresh: _Prepared) -> Opened:
        fresh.cells  # noqa: B018 (not under the lock, and not in the list if it fails)
        with self._lock:
            prepared = self._recent.setdefault(saved.digest, fresh)
            self._recent.move_to_end(saved.digest)
            while len(self._recent) > _KEPT_STUDIES or (
                sum(kept.cells for kept in self._recent.values()) > _KEPT_CELLS
            ):
                self._recent.popitem(last=False)
        return Opened(saved, prepared)

    def _prepared(self, stored: dict[str, Any]) -> _Prepared:
        document = dict(stored)
        beside = document.pop(_WHAT_IF, {}), document.pop(_TRUTH_HIDDEN, False)
        return _Prepared(Scenario(parse_study(document), self._cache), *beside)

    def create(self, study: Study, disposable: bool = False, truth_hidden: bool = False) -> Opened:
        fresh = _Prepared(Scenario(study, self._cache), truth_hidden=truth_hidden)
        check_field(fresh.scenario)
        return self._remember(self.store.create(fresh.document(), study.name, disposable=disposable), fresh)

    def look_up(self, link: str, what_if: bool = False) -> Opened:
        """As `open`, for a caller that keeps a hidden truth to itself."""
        if (found := self._recall(self.store.head(link))) is None:
            saved = self.store.load(link)
            found = self._remember(saved, self._prepared(saved.document))
        return replace(found, what_if=what_if)

    def open(self, link: str, what_if: bool = False) -> Opened:
        return _unless_hidden(self.look_up(link, what_if))

    def edit(
        self,
        link: str,
        revision: int | None,
        writer: str,
        operation: Operation,
        what_if: bool = False,
        edit_id: str = "",
    ) -> Opened:
        """Apply `operation` to the latest study and save the result. With no `revision`, any will do.

        With `what_if`, what would change a campaign goes to its what-if copy.
        """

        def change(latest: Opened, what_if: bool = what_if) -> tuple[_Prepared, str] | None:
            stored, before = latest._stored, _unless_hidden(replace(latest, what_if=what_if)).scenario
            after = Scenario(operation(before), self._cache)
            keys, campaign = changed_keys(before.study, after.study), stored.scenario
            if not keys:
                return None
            check_edit(before, after)
            if what_if and "chosen_limit" in keys:  # it only picks what the pages show
                return change(latest, what_if=False)
            moves_alike = before.study.explore.reach == after.study.explore.reach
            named = ["covariates" if key == "explore" and moves_alike else key for key in keys]
            label = "chosen limit" if "chosen_limit" in keys else in_words(named)
            if not (what_if and (stored.changes or is_campaign(campaign.study))):
                return _with_copy(after, surviving(stored.changes, keys)), label
            kept, changes = split(campaign.study, after.study)
            fresh = _Prepared(campaign if kept is campaign.study else Scenario(kept, self._cache), changes)
            return fresh, label if changes == stored.changes else f"what-if {label}"

        return replace(self._save(link, revision, writer, change, edit_id), what_if=what_if)

    def enter(self, link: str, operation: Operation) -> Opened:
        """Save a crew's entry. It is in nobody's way, and is no step of Undo."""
        return self.edit(link, None, CREW, operation)

    def end_what_if(self, link: str, revision: int, writer: str, apply: bool, edit_id: str = "") -> Opened:
        """Make the what-if copy the campaign, or else discard it."""

        def change(latest: Opened) -> tuple[_Prepared, str] | None:
            fresh = _Prepared(replace(latest, what_if=apply).scenario)
            label = f"{'applying' if apply else 'discarding'} the what-if copy"
            return (fresh, label) if latest._stored.changes else None

        return self._save(link, revision, writer, change, edit_id, as_seen=True)

    def play(
        self, link: str, revision: int, writer: str, move: Operation, reveal: bool = False, edit_id: str = ""
    ) -> Opened:
        """Make a move in a game. There is no Undo, since a result that was seen cannot be taken back."""

        def change(latest: Opened) -> tuple[_Prepared, str]:
            if not latest.truth_hidden:
                raise InputError("This game is over. Reload the page to see how it went.")
            after = Scenario(move(latest.scenario), self._cache)
            check_edit(latest.scenario, after)
            return _Prepared(after, truth_hidden=not reveal), ""

        return self._save(link, revision, writer, change, edit_id, as_seen=True)

    def undo(
        self,
        link: str,
        revision: int,
        writer: str,
        redo: bool = False,
        edit_id: str = "",
        keeping: Callable[[Study, Study], Study] = lambda earlier, _: earlier,
    ) -> None:
        """`keeping` gives the earlier study with whatever of the present one may not be undone."""
        for _ in range(_SAVE_ATTEMPTS):
            latest = self._editable(link)
            if self.store.has_made(link, edit_id):
                return
            if not self.store.history(link)[redo]:
                raise InputError(f"There is nothing to {'redo' if redo else 'undo'}.")
            # Even after its own edit, a tab that has not heard of it would undo more than it says.
            if any(other != CREW for other, _ in self._changes_since(latest.saved, revision)):
                raise ConflictError(
                    f"The study had changed since this page last heard of it, so nothing was "
                    f"{'redone' if redo else 'undone'}. It now shows the latest version."
                )
            known = latest.saved.revision
            with suppress(ConflictError):
                fresh = self._prepared(self.store.step(link, revision=known, redo=redo))
                if (study := keeping(fresh.scenario.study, latest.study)) is not fresh.scenario.study:
                    fresh = _with_copy(Scenario(study, self._cache), fresh.changes)
                    document = fresh.document()
                else:
                    document = None
                mark = Mark(edit_id, latest._stored.touched_by(fresh))
                self.store.undo(link, revision=known, writer=writer, redo=redo, document=document, mark=mark)
                return
        raise ConflictError(_CROWDED)

    def _editable(self, link: str) -> Opened:
        if (latest := self.look_up(link)).saved.read_only:
            raise ReadOnlyError("This link is view-only. Take your own copy to make changes.")
        return latest

    def _changes_since(self, saved: Saved, revision: int | None) -> list[tuple[str, list[str]]]:
        if revision is None or revision == saved.revision:
            return []
        if (changes := self.store.changes_since(saved, revision)) is None:
            raise ConflictError(_OVERTAKEN)
        return changes

    def _save(
        self,
        link: str,
        revision: int | None,
        writer: str,
        change: Callable[[Opened], tuple[_Prepared, str] | None],
        edit_id: str,
        as_seen: bool = False,
    ) -> Opened:
        """`change` gives what to store and the edit in words, or nothing if all stays as it is.

        One that only makes sense for the study `as_seen` is refused after any edit by another tab.
        """
        for _ in range(_SAVE_ATTEMPTS):
            latest = self._editable(link)
            if self.store.has_made(link, edit_id):
                return self.look_up(link)
            since = self._changes_since(latest.saved, revision)
            unseen = [keys for other, keys in since if other not in (writer, CREW)]
            if unseen and as_seen:
                raise ConflictError(_OVERTAKEN)
            if (changed := change(latest)) is None:
                return latest
            fresh, label = changed
            mark = Mark(edit_id, latest._stored.touched_by(fresh))
            if any(collide(mark.touched, keys) for keys in unseen):
                raise ConflictError(_OVERTAKEN)
            with suppress(ConflictError):
                saved = self.store.save(
                    link,
                    fresh.document(),
                    revision=latest.saved.revision,
                    writer=writer,
                    title=fresh.scenario.study.name,
                    edit=label,
                    beside=writer == CREW,
                    mark=mark,
                )
                return self._remember(saved, fresh)
        raise ConflictError(_CROWDED)


def _unless_hidden(opened: Opened) -> Opened:
    if opened.truth_hidden:
        raise InputError("The truth of this study is hidden until its game ends. Reveal it first.")
    return opened


def _with_copy(campaign: Scenario, changes: Changes) -> _Prepared:
    """A what-if copy that the campaign has made impossible is dropped."""
    fresh = _Prepared(campaign, changes)
    try:
        if changes:
            check_field(fresh.copy.scenario)
    except InputError:
        return _Prepared(campaign)
    return fresh
