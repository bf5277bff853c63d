"""Long work in numbered parts: queued in the database for the dashboard, or run at once for a script."""

from gfdash.study.jobs.client import Jobs, JobStatus
from gfdash.study.jobs.local import run_locally
from gfdash.study.jobs.tasks import Report, task

__all__ = ["JobStatus", "Jobs", "Report", "run_locally", "task"]
