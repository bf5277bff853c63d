"""Waiting for the page's work. Its progress and Cancel show only when it is slow enough to be a job."""

from dataclasses import replace
from typing import Any

from dash import ctx, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.storage.cache import Cache
from gfdash.study.scenario import Scenario
from gfdash.web.components.job_panel import Follower
from gfdash.web.server.services import Ref, services
from gfdash.workflows.campaign.tasks import fit_payload, fit_task, is_fitted, keep_fit
from gfdash.workflows.work import Work

GOAL = "plan-goal"  # the control that says which work is wanted


class Waiting:
    def __init__(self, name: str, work: Work) -> None:
        self._name, self._work = name, work
        self._follower = Follower(name, work.task, "searches", eager=True)
        self.dependencies = self._follower.dependencies

    def panel(self) -> Component:
        return html.Div(self._follower.panel("Start again"), id=self._name, hidden=True)

    def idle(self, ref: Ref, state: tuple[Any, ...]) -> None:
        self._follower.idle(ref, state)
        set_props(self._name, {"hidden": True})

    @property
    def only_polled(self) -> bool:
        """In the callback: whether nothing but the job's progress can have changed."""
        return set(ctx.triggered_prop_ids.values()) == {f"{self._name}-poll"}

    def _at_hand(self, scenario: Scenario) -> bool:
        """Whether the cache has the result, or can get it from a finished job or from quick work."""
        work, cache, jobs = self._work, services().cache, services().jobs
        if cache.get(work.key(scenario)) is not None:
            return True
        key = jobs.key_of(work.task, work.payload(scenario), 1)
        if jobs.status(key) is None:
            return is_fitted(scenario) and work.try_quickly(scenario, cache)
        return work.keep(scenario, cache, jobs.results(key))

    def fitted(self, ref: Ref, state: tuple[Any, ...], scenario: Scenario) -> bool:
        """Whether the model's maps can be drawn. Until then, follow the job that fits it."""
        if not is_fitted(scenario):
            set_props(self._name, {"hidden": False})
            parts = replace(self._follower, task=fit_task).follow(ref, state, fit_payload(scenario), 1)[0]
            if not parts:
                return False
            keep_fit(scenario, parts[0])
        return True

    def follow(self, ref: Ref, state: tuple[Any, ...], scenario: Scenario) -> Cache | None:
        """The cache once it has the result. Until then, obey the buttons and show the progress."""
        cache = services().cache
        try:
            if not self._at_hand(scenario):
                parts = self._follower.follow(ref, state, self._work.payload(scenario), 1)[0]
                if not self._work.keep(scenario, cache, parts):
                    set_props(self._name, {"hidden": False})
                    return None
        except InputError:
            self.idle(ref, state)
            raise
        self.idle(ref, state)
        return cache

    def finished(self, scenario: Scenario) -> Cache:
        if not self._at_hand(scenario):
            raise InputError(
                "The search has not finished. Wait for it, or start it again if it was cancelled."
            )
        return services().cache
