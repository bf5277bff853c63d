"""Every site that a campaign has planned, and how far each has got.

A site is planned, then sampled, then reported once each limit has a result there. Or it is withdrawn. It is
known by its `key` throughout, and never forgotten, since its name may be on a sample bag.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gfdash.files.tables.laboratory.results import Results, day_of, matchable, within
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.campaign import MOST_WITHDRAWN
from gfdash.study.document.schema.field_log import LogEntry
from gfdash.study.document.schema.measurements import Measurements
from gfdash.study.document.schema.sites import Pending, key_at
from gfdash.study.resolving.selection import results_from, results_of, selection_of

Analysis = tuple[str, str | None]  # a substance and its layer


def analyses_of(study: Study) -> list[Analysis]:
    """What the limits ask of each site."""
    return list(dict.fromkeys((one.substance, one.depth) for one in study.limits)) or [selection_of(study)]


class Register:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.waiting = {site.key: site for site in study.campaign.pending}
        self.withdrawn = {site.key: site for site in study.campaign.withdrawn}

    @cached_property
    def results(self) -> Results:
        """Those of planned sites."""
        kept = self.study.measurements
        if kept.table and kept.table.plans:
            every = results_of(self.study)
            return every.only(every.rows["planned"] > 0)
        own = [vars(site) for site in kept.sites + kept.dropped if site.planned]
        return results_from(self.study, own, in_layer=False)

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """Where each site's own stand among the `results`, by its key."""
        keys = [site.key for site in self.results.plans]
        found: dict[str, list[int]] = {}
        for row, number in enumerate(self.results.rows["planned"].tolist()):
            found.setdefault(keys[number - 1], []).append(row)
        return found

    @cached_property
    def visits(self) -> dict[str, LogEntry]:
        """The first entry that says a site was sampled. One without a `site_id` is known by its places."""
        return {
            entry.site_id or key_at(place, entry.site.name, entry.round): entry
            for entry in reversed(self.study.campaign.log)
            for place in (entry.site, entry.position)
            if place and entry.action == "sampled"
        }

    @cached_property
    def sites(self) -> dict[str, Pending]:
        """All of them, by key."""
        removed = [one.planned for one in self.study.campaign.removed if one.planned]
        known = {site.key: site for site in (*removed, *self.withdrawn.values(), *self.results.plans)}
        known |= self.waiting
        names = {site.name for site in known.values()}
        # Of a sampled site that was discarded, a study without `withdrawn` has only the log.
        traced = [
            Pending(x=place.x, y=place.y, name=entry.site.name, round=entry.round, id=entry.site_id)
            for entry in self.visits.values()
            if entry.site.name not in names and (place := entry.position or entry.site)
        ]
        return {site.key: site for site in traced} | known

    @cached_property
    def named(self) -> dict[str, list[Pending]]:
        """By `matchable` name: those that wait, or else those with results, or else the rest. Latest first.

        Only a well has more than one, since each visit to it is a site.
        """

        def rank(site: Pending) -> tuple[bool, bool, int]:
            waits = site.key in self.waiting
            return waits, self.is_sampled(site), -site.round if waits else site.round

        found: dict[str, list[Pending]] = {}
        for site in sorted(self.sites.values(), key=rank, reverse=True):
            own = found.setdefault(matchable(site.name), [])
            if not own or rank(site) == rank(own[0]):
                own.append(site)
        return {name: own for name, own in found.items() if name}

    def is_sampled(self, site: Pending) -> bool:
        return site.key in self.visits or site.key in self.rows

    @property
    def to_visit(self) -> list[Pending]:
        return [site for site in self.study.campaign.pending if not self.is_sampled(site)]

    def place(self, site: Pending) -> tuple[float, float]:
        """Where its sample was taken, or else is to be."""
        if site.key not in self.rows:
            return site.x, site.y
        x, y = self.results.points[self.results.rows["place"][self.rows[site.key][0]]].tolist()
        return x, y

    @cached_property
    def _answered(self) -> dict[Analysis, set[int]]:
        """The rows of `results` that each analysis uses."""
        results, kept, found = self.results, self.study.measurements, {}
        dates, names = results.rows["date"], [matchable(name) for name in results.substances]
        outside = (dates < day_of(kept.since)) | (dates > day_of(kept.until))
        for substance, depth in analyses_of(self.study):
            name = matchable(substance)
            codes = [code for code, own in enumerate(names) if own == name]
            codes = codes or [code for code, own in enumerate(names) if not own or own.startswith(f"{name}(")]
            rows = within(results, codes[0], Measurements(depth=depth or "")) if codes else np.arange(0)
            found[substance, depth] = set(rows[~outside[rows]].tolist())
        return found

    def lacking(self, site: Pending) -> list[Analysis]:
        """The analyses that have no result there yet."""
        own = self.rows.get(site.key, ())
        return [analysis for analysis, rows in self._answered.items() if rows.isdisjoint(own)]


def with_sites(study: Study, **lists: Iterable[Pending]) -> Study:
    """With these as its `pending` or `withdrawn` sites."""
    changes = {
        f"campaign.{key}": [site.model_dump(exclude_unset=True, exclude_none=True) for site in sites] or None
        for key, sites in lists.items()
    }
    return with_changes(study, changes)


def withdrawn(study: Study, sites: Iterable[Pending]) -> Study:
    """These `sites` wait no more, but a late result still finds them."""
    gone = {site.key: site for site in sites}
    kept = [site for site in study.campaign.withdrawn if site.key not in gone]
    waiting = [site for site in study.campaign.pending if site.key not in gone]
    return with_sites(study, pending=waiting, withdrawn=[*kept, *gone.values()][-MOST_WITHDRAWN:])


def with_states_of(study: Study, sites: Iterable[Pending]) -> Study:
    """After their results have changed: each of `sites` waits while a limit lacks a result there."""
    register = Register(study)
    waiting = dict(register.waiting)
    for site in sites:
        if not register.lacking(site):
            waiting.pop(site.key, None)
        elif site.key not in register.withdrawn:
            waiting.setdefault(site.key, site)
    if waiting == register.waiting:
        return study
    ordered = list(waiting.values())
    if waiting.keys() - register.waiting.keys():
        ordered.sort(key=lambda site: site.round)
    return with_sites(study, pending=ordered)
