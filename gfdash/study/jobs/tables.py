"""The tables of the job queue."""

import sqlalchemy as sa

from gfdash.study.database import Schema

_tables = sa.MetaData()
jobs = sa.Table(
    "gfdash_jobs",
    _tables,
    sa.Column("key", sa.String(64), primary_key=True),
    sa.Column("task", sa.Text, nullable=False),
    sa.Column("state", sa.String(16), nullable=False, index=True),
    sa.Column("done", sa.Integer, nullable=False, default=0),
    sa.Column("total", sa.Integer, nullable=False),
    sa.Column("message", sa.Text, nullable=False, default=""),
    sa.Column("submitted", sa.Double, nullable=False),
    sa.Column("served", sa.Double, nullable=False, default=0),  # when a part was last handed out
    sa.Column("size", sa.BigInteger, nullable=False),  # of the payload and the results
)


def _job_column() -> sa.Column:
    return sa.Column("job", sa.ForeignKey(jobs.c.key, ondelete="CASCADE"), primary_key=True)


# Apart from `jobs`, whose rows SQLite would otherwise rewrite with their payload for every part.
payloads = sa.Table("gfdash_job_payloads", _tables, _job_column(), sa.Column("payload", sa.Text))
owners = sa.Table(
    "gfdash_job_owners",
    _tables,
    _job_column(),
    sa.Column("owner", sa.String(64), primary_key=True, index=True),
    sa.Column("cancelled", sa.Boolean, nullable=False),
)
parts = sa.Table(
    "gfdash_job_parts",
    _tables,
    _job_column(),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("state", sa.String(16), nullable=False, default="waiting"),  # waiting, running or done
    sa.Column("losses", sa.Integer, nullable=False, default=0),  # workers that died on it
    sa.Column("worker", sa.Text),
    sa.Column("ticket", sa.String(32)),  # of the present attempt
    sa.Column("heartbeat", sa.Double),
    sa.Column("snapshot", sa.Text),
    sa.Column("result", sa.Text),
    sa.Index("gfdash_job_parts_by_state", "state", "job", "part"),
)

SCHEMA = Schema("jobs", 1, _tables, durable=False)
ACTIVE_STATES = ("queued", "running")
IS_ACTIVE = jobs.c.state.in_(ACTIVE_STATES)


def halt(connection: sa.Connection, key: str, state: str, message: str = "") -> None:
    """Stop an active job. Its finished parts stay, and its running parts lose their tickets."""
    connection.execute(jobs.update().filter_by(key=key).where(IS_ACTIVE).values(state=state, message=message))
    connection.execute(
        parts.update().filter_by(job=key, state="running").values(state="waiting", ticket=None)
    )
