"""The tables of the study store, and the way from their earlier layouts."""

import sqlalchemy as sa

from gfdash.storage.database import SCHEMAS, Database, Schema

ROW_BYTES = 512  # what a row and its index entries take beside the document

TABLES = sa.MetaData()
STUDIES = sa.Table(
    "gfdash_studies",
    TABLES,
    sa.Column("edit_link", sa.String(32), primary_key=True),
    sa.Column("view_link", sa.String(32), nullable=False, unique=True),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("title", sa.Text, nullable=False),
    sa.Column("updated", sa.Double, nullable=False),
    sa.Column("digest", sa.String(64), nullable=False),
    sa.Column("writer", sa.Text, nullable=False),
    sa.Column("writer_since", sa.Integer, nullable=False),
    sa.Column("disposable", sa.Boolean, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("body", sa.Text, nullable=False),  # last, so that SQLite reads the rest without it
    sa.Index("gfdash_studies_by_age", "disposable", "updated"),
)
STRINGS = sa.Table(
    "gfdash_strings",
    TABLES,
    sa.Column("digest", sa.String(64), primary_key=True),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)
USES = sa.Table(
    "gfdash_string_uses",
    TABLES,
    sa.Column("study", sa.ForeignKey(STUDIES.c.edit_link), primary_key=True),
    sa.Column("digest", sa.ForeignKey(STRINGS.c.digest), primary_key=True, index=True),
)
EDITS = sa.Table(
    "gfdash_edits",
    TABLES,
    sa.Column("study", sa.ForeignKey(STUDIES.c.edit_link), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("undone", sa.Boolean, nullable=False),
    sa.Column("label", sa.Text, nullable=False),
    sa.Column("title", sa.Text, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("digests", sa.Text, nullable=False),  # of the long strings among its changes
    sa.Column("changes", sa.LargeBinary, nullable=False),  # those that undo it, or that redo it once undone
)
# Who made each revision, under which id, and which keys it changed.
JOURNAL = sa.Table(
    "gfdash_journal",
    TABLES,
    sa.Column("study", sa.ForeignKey(STUDIES.c.edit_link), primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("writer", sa.Text, nullable=False),
    sa.Column("edit_id", sa.Text, nullable=False),
    sa.Column("touched", sa.Text, nullable=False),
)
CREWS = sa.Table(
    "gfdash_crews",
    TABLES,
    sa.Column("study", sa.ForeignKey(STUDIES.c.edit_link), primary_key=True),
    sa.Column("link", sa.String(32), nullable=False, unique=True),
)
SCHEMA = Schema("studies", 3, TABLES, durable=True)


def bring_up_to_date(database: Database) -> None:
    """Earlier layouts only lack tables."""
    with database.writing() as connection:
        older = SCHEMAS.update().where(SCHEMAS.c.name == SCHEMA.name, SCHEMAS.c.version < SCHEMA.version)
        if connection.execute(older.values(version=SCHEMA.version)).rowcount:
            TABLES.create_all(connection)
