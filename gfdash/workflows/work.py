"""The Plan page's long work: done at once when it proves quick, and otherwise as a job."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gfdash.design.progress import Progress, unheard
from gfdash.jobs.tasks import Report, Task
from gfdash.storage.cache import Cache
from gfdash.study.document.parsing import parse_study
from gfdash.study.document.schema.base import Part
from gfdash.study.scenario import PAGE_KEYS, Scenario

QUICK_SECONDS = 1.0  # of a thread's own time: about what a job takes to start and be noticed


class _TooSlowError(Exception):
    pass


@dataclass(frozen=True)
class Work:
    """`settings` gives the keys of `plan` that `find` depends on. `task` calls `run`."""

    title: str
    settings: Callable[[Scenario], dict[str, Any]]
    find: Callable[[Scenario, Progress], Part]
    task: Task

    def _own(self, scenario: Scenario) -> dict[str, Any]:
        return {"criterion": scenario.study.criterion, "plan": self.settings(scenario)}

    def key(self, scenario: Scenario) -> str:
        question = json.dumps([self.title, scenario.key, self._own(scenario)])
        return f"plan/{hashlib.sha256(question.encode()).hexdigest()}"

    def payload(self, scenario: Scenario) -> dict[str, Any]:
        shared = {key: value for key, value in scenario.study.document().items() if key not in PAGE_KEYS}
        return {"study": shared | self._own(scenario)}

    def run(self, payload: dict[str, Any], report: Report) -> dict[str, Any]:
        scenario = Scenario(
            parse_study(payload["study"]), progress=lambda _: report({"stage": "Fitting the model"})
        )
        found = self.find(scenario, lambda share: report({"stage": self.title, "share": share}))
        return {"found": found.model_dump_json()}

    def result(self, scenario: Scenario, cache: Cache, progress: Progress = unheard) -> bytes:
        """As JSON, however long it takes."""
        return cache.get_or_compute(
            self.key(scenario), lambda: self.find(scenario, progress).model_dump_json().encode()
        )

    def try_quickly(self, scenario: Scenario, cache: Cache) -> bool:
        """Whether the result could be put in the cache without keeping the user waiting."""
        deadline = time.thread_time() + QUICK_SECONDS

        def watch(share: float) -> None:
            if time.thread_time() > deadline:
                raise _TooSlowError

        with suppress(_TooSlowError):
            return bool(self.result(scenario, cache, watch))
        return False

    def keep(self, scenario: Scenario, cache: Cache, parts: dict[int, dict[str, Any]]) -> bool:
        """Put a job's result in the cache, if it has one among its finished `parts`."""
        if parts:
            cache.set(self.key(scenario), parts[0]["found"].encode())
        return bool(parts)
