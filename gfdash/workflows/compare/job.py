"""A comparison in the job queue.

Each criterion's finished runs are copied to the cache, and a job does only what the cache lacks. Without the
cache, the job is the whole comparison, which the queue alone can answer.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile
from typing import Any

from gfdash.jobs import Jobs, JobStatus
from gfdash.storage.cache import Cache
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.replicates import Runs
from gfdash.workflows.compare.tasks import Outcome, payload_for, run_part

_MILESTONES = 20


def milestone(status: JobStatus) -> int:
    """A number that changes when partial results are worth gathering again: often at first, then seldom.

    >>> len({milestone(JobStatus("running", done, 500)) for done in range(500)})
    25
    """
    step = -(-status.total // _MILESTONES)
    return status.done.bit_length() if status.done < step else step + status.done // step + 1


@dataclass(frozen=True, eq=False)
class Background:
    """Lives for one request."""

    comparison: Comparison
    jobs: Jobs
    cache: Cache

    def _recall(self, key: str) -> Any:
        return json.loads(self.cache.get(f"compare/{key}") or "null")

    def _remember(self, key: str, value: object) -> None:
        self.cache.set(f"compare/{key}", json.dumps(value).encode())

    def _request(self, reused: dict[str, int]) -> tuple[dict[str, Any], int]:
        """The payload and the number of parts of the job that follows on from the `reused` runs."""
        replicates = range(min(reused.values()) + 1, self.comparison.replicates + 1)
        work = [(number, [name for name in reused if reused[name] < number]) for number in replicates]
        return payload_for(self.comparison, work), len(work)

    def _job(self) -> tuple[str, dict[str, int]]:
        """The key of the comparison's latest job, and how many runs of each name that job reuses."""
        return self._recall(f"job/{self.comparison.key}") or self._whole_job

    @cached_property
    def _whole_job(self) -> tuple[str, dict[str, int]]:
        nothing = dict.fromkeys(self.comparison.names, 0)
        return Jobs.key_of(run_part, *self._request(nothing)), nothing

    @property
    def key(self) -> str:
        return self._job()[0]

    def _submit(self, reused: dict[str, int], owner: str) -> None:
        key = self.jobs.submit(run_part, *self._request(reused), owner)
        self._remember(f"job/{self.comparison.key}", [key, reused])
        self._remember(f"owner/{owner}", key)

    def start(self, owner: str) -> None:
        """Start what is left to do, or join those who are waiting for it."""
        self.comparison.check()
        self.stop_earlier(owner)
        key, reused = self._job()
        status = self.jobs.status(key)
        if not (status and status.active):
            self.runs()
            # As the cache has them, not as they were just gathered: it may have failed to take them.
            reused = {name: len(self._kept(name)) for name in self.comparison.names}
        if min(reused.values()) < self.comparison.replicates:
            self._submit(reused, owner)

    def cancel(self, owner: str) -> None:
        key, reused = self._job()
        if (status := self.jobs.status(key, owner)) and status.active:
            self._submit(reused, owner)  # someone who only watched must join it to be able to leave it
            self.jobs.cancel(key, owner)

    def stop_earlier(self, owner: str) -> bool:
        """Cancel the owner's job for other settings, which no page shows any more. True if there was one."""
        earlier = self._recall(f"owner/{owner}")
        status = self.jobs.status(earlier, owner) if earlier and earlier != self.key else None
        if not (status and status.active):
            return False
        self.jobs.cancel(earlier, owner)
        return True

    def status(self, owner: str) -> JobStatus | None:
        """Counted in replicates of the whole comparison. It reads no results, so it is cheap to poll."""
        key, reused = self._job()
        status = self.jobs.status(key, owner)
        if status is None:
            return None
        return replace(status, done=min(reused.values()) + status.done, total=self.comparison.replicates)

    def _kept(self, name: str) -> list[Outcome]:
        return self._recall(f"runs/{self.comparison.field_key}/{name}") or []

    def runs(self) -> Runs:
        """Replicates from 1 up to the first that is missing, so that quick runs are not favoured."""
        outcomes = {name: self._kept(name) for name in self.comparison.names}
        if min(map(len, outcomes.values())) < self.comparison.replicates:
            key, reused = self._job()
            parts, skipped = self.jobs.results(key), min(reused.values())
            for name, kept in outcomes.items():
                onward = takewhile(parts.__contains__, count(len(kept) - skipped))
                if len(kept) >= reused[name] and (more := [parts[part][name] for part in onward]):
                    kept += more
                    self._remember(f"runs/{self.comparison.field_key}/{name}", kept)
        return Runs(self.comparison, outcomes)
