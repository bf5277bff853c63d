"""Long work: done on the spot when it is quick, and otherwise as a job that a page follows."""

import base64
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar, get_type_hints

from pydantic import ConfigDict, RootModel

from gfdash.jobs.tasks import Report, Task, task
from gfdash.storage.cache import Cache, MemoryCache, key_of, remembered
from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import PAGE_KEYS, Scenario

QUICK_SECONDS = 1.0  # of a thread's own time: about what a job takes to start and be noticed
Entries = dict[str, str]  # of a cache, in base 64, since a worker may share none with the page
_Found = TypeVar("_Found")


class _TooSlowError(Exception):
    pass


class Stages:
    """Call it with the share of the present stage that is done. It raises once the work is not wanted."""

    def __init__(self, name: str, report: Report = lambda _: None) -> None:
        self._name, self._report, self._place, self._count = name, report, 0, 1

    def begin(self, name: str, place: int, count: int) -> None:
        self._name, self._place, self._count = name, place, count
        self(0.0)

    def __call__(self, share: float) -> None:
        self._report({"stage": self._name, "share": (self._place + share) / self._count})


def entries_of(cache: Cache | None, keys: list[str]) -> Entries:
    values = {key: cache.get(key) for key in keys} if cache is not None else {}
    return {key: base64.b64encode(value).decode() for key, value in values.items() if value is not None}


def cache_of(entries: Entries) -> MemoryCache:
    return MemoryCache(entries={key: base64.b64decode(text) for key, text in entries.items()})


def _every_setting(scenario: Scenario) -> dict[str, Any]:
    return {key: value for key, value in scenario.study.document().items() if key in PAGE_KEYS}


@dataclass(eq=False)
class Work(Generic[_Found]):
    """Declare it at the top of the module that defines `find`, whose return type pydantic must know.

    `settings` gives the pages' own keys of the study that `find` reads. `cache_key` is for work that depends
    on less of the study. Without `is_slow`, the work is tried for a moment before it becomes a job. A job
    starts with the result of the work that it comes `after`.
    """

    name: str
    title: str
    find: Callable[[Scenario, Stages], _Found]
    settings: Callable[[Scenario], dict[str, Any]] = _every_setting
    cache_key: Callable[[Scenario], str] | None = None
    is_slow: Callable[[Scenario], bool] | None = None
    after: "Work[Any] | None" = None
    if_cancelled: str = ""

    def __post_init__(self) -> None:
        def run(payload: dict[str, Any], _: int, report: Report) -> dict[str, Any]:
            study, cache = parse_study(payload["study"]), cache_of(payload.get("fit", {}))
            scenario = Scenario(study, cache, lambda _: report({"stage": "Fitting the model"}))
            return {"found": self._json(scenario, report).decode()}

        run.__module__ = self.find.__module__  # which a worker imports to find the task
        self.task: Task = task(self.name)(run)

    @cached_property
    def _type(self) -> type[RootModel[_Found]]:
        base = RootModel.__class_getitem__(get_type_hints(self.find)["return"])
        return type("Found", (base,), {"model_config": ConfigDict(ser_json_inf_nan="constants")})  # type: ignore[arg-type]

    def _json(self, scenario: Scenario, report: Report) -> bytes:
        return self._type(self.find(scenario, Stages(self.title, report))).model_dump_json().encode()

    def key(self, scenario: Scenario) -> str:
        if self.cache_key:
            return self.cache_key(scenario)
        return f"work/{self.name}/{key_of(scenario.key, json.dumps(self.settings(scenario)))}"

    def payload(self, scenario: Scenario) -> dict[str, Any]:
        shared = {key: value for key, value in scenario.study.document().items() if key not in PAGE_KEYS}
        known = self.after.handed_on(scenario) if self.after else {}
        return {"study": shared | self.settings(scenario), "fit": known}

    def handed_on(self, scenario: Scenario) -> Entries:
        return entries_of(scenario.cache, [self.key(scenario)])

    def keep(self, scenario: Scenario, part: dict[str, Any]) -> None:
        """Put what the job returned in the page's cache."""
        if scenario.cache is not None:
            scenario.cache.set(self.key(scenario), part["found"].encode())

    def result(
        self, scenario: Scenario, cache: Cache | None = None, report: Report = lambda _: None
    ) -> _Found:
        """However long it takes."""
        cache = scenario.cache if cache is None else cache
        text = remembered(cache, self.key(scenario), lambda: self._json(scenario, report))
        return self._type.model_validate_json(text).root

    def is_ready(self, scenario: Scenario) -> bool:
        """Whether the result is known to cost no long wait."""
        if self.is_slow and not self.is_slow(scenario):
            return True
        return scenario.cache is not None and scenario.cache.get(self.key(scenario)) is not None

    def try_quickly(self, scenario: Scenario) -> bool:
        """Whether work of unknown length could be finished without keeping the user waiting."""
        if self.is_slow or (self.after and not self.after.is_ready(scenario)):
            return False
        deadline = time.thread_time() + QUICK_SECONDS

        def watch(_: dict[str, Any]) -> None:
            if time.thread_time() > deadline:
                raise _TooSlowError

        with suppress(_TooSlowError):
            self.result(scenario, report=watch)
            return True
        return False
