"""Classes that play a game together: the hidden study of each, and its players' sites and scores."""

import json
import re
import secrets
import time
from dataclasses import dataclass

import sqlalchemy as sa

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.storage.database import Database, Schema
from gfdash.storage.store import ConflictError, NotFoundError, ReadOnlyError

MAX_PLAYERS = 500
KEPT_SECONDS = 30 * 24 * 3600  # from the start of a class's latest game
_SIGNS, _CODE_LENGTH = "bcdfghjkmnpqrstvwxz23456789", 6  # they spell no word, and none looks like another
_CODE = re.compile(f"[{_SIGNS}]{{{_CODE_LENGTH}}}")

_tables = sa.MetaData()
_classes = sa.Table(
    "gfdash_classes",
    _tables,
    sa.Column("code", sa.String(16), primary_key=True),
    sa.Column("key", sa.String(32), nullable=False),
    sa.Column("study", sa.String(32), nullable=False),
    sa.Column("game", sa.Integer, nullable=False),
    sa.Column("revealed", sa.Boolean, nullable=False),
    sa.Column("started", sa.Double, nullable=False),
)
_players = sa.Table(
    "gfdash_players",
    _tables,
    sa.Column("code", sa.ForeignKey(_classes.c.code, ondelete="CASCADE"), primary_key=True),
    sa.Column("key", sa.String(32), primary_key=True),
    sa.Column("nickname", sa.Text, nullable=False),
    sa.Column("placed", sa.Integer, nullable=False),
    sa.Column("score", sa.Double),
    sa.Column("sites", sa.Text, nullable=False),
)
SCHEMA = Schema("classes", 1, _tables, durable=True)

_CLASS = sa.select(_classes).where(_classes.c.code == sa.bindparam("code"))
_PLAYERS = sa.select(_players).where(_players.c.code == sa.bindparam("code"))
_PLAYER = _PLAYERS.where(_players.c.key == sa.bindparam("key"))
_MOVE = _players.update().filter_by(
    code=sa.bindparam("of_class"), key=sa.bindparam("of_player"), placed=sa.bindparam("before")
)
_UNSCORED = {"placed": 0, "score": None, "sites": "[]"}


@dataclass(frozen=True)
class SavedClass:
    """Players know the `code`, and the teacher the `key`. The link `study` never leaves the server."""

    code: str
    key: str
    study: str
    game: int  # counted from 1
    revealed: bool
    started: float

    def require_teacher(self, key: str) -> None:
        if not secrets.compare_digest(key.encode(errors="replace"), self.key.encode()):
            raise ReadOnlyError("Only the browser that started this class can show its leaderboard.")


@dataclass(frozen=True)
class Player:
    key: str
    nickname: str
    sites: list[list[float]]
    score: float | None  # the misclassified share of the area, from the first site on


class Classes:
    def __init__(self, config: Config) -> None:
        self._database = Database(config, SCHEMA)

    def create(self, study: str) -> SavedClass:
        with self._database.writing() as connection:
            while connection.execute(_CLASS, {"code": (code := _new_code())}).first():
                pass
            saved = SavedClass(code, secrets.token_hex(16), study, 1, False, time.time())
            connection.execute(_classes.insert(), vars(saved))
        return saved

    def drop_old(self) -> list[str]:
        """Returns the links of their studies."""
        old = _classes.c.started < time.time() - KEPT_SECONDS
        with self._database.writing() as connection:
            links = list(connection.scalars(sa.select(_classes.c.study).where(old)))
            connection.execute(_classes.delete().where(old))
        return links

    def load(self, code: str) -> tuple[SavedClass, list[Player]]:
        with self._database.reading(snapshot=True) as connection:
            saved = _find(connection, code)
            return saved, [_player(row) for row in connection.execute(_PLAYERS, {"code": saved.code})]

    def seat(self, code: str, key: str) -> tuple[SavedClass, Player | None]:
        """The class, and the player who has `key` if there is one."""
        with self._database.reading(snapshot=True) as connection:
            saved = _find(connection, code)
            known = re.fullmatch("[0-9a-f]{32}", key)
            row = connection.execute(_PLAYER, {"code": saved.code, "key": key}).first() if known else None
            return saved, _player(row) if row else None

    def join(self, code: str, nickname: str) -> str:
        """Returns the new player's key."""
        with self._database.writing() as connection:
            saved, key = _find(connection, code), secrets.token_hex(16)
            taken = connection.scalars(sa.select(_players.c.nickname).filter_by(code=saved.code)).all()
            if saved.revealed:
                raise InputError("This game is over. You can join when the next one starts.")
            if len(taken) >= MAX_PLAYERS:
                raise InputError(f"This class is full: the limit is {MAX_PLAYERS} players.")
            if nickname.casefold() in map(str.casefold, taken):
                raise InputError("Someone has that nickname already. Choose another.")
            row = {"code": saved.code, "key": key, "nickname": nickname}
            connection.execute(_players.insert(), row | _UNSCORED)
        return key

    def add_site(self, seen: SavedClass, player: Player) -> None:
        """Save a player who has one site more, unless the game or the player has moved on since `seen`."""
        count = len(player.sites)
        change: dict[str, object] = {"of_class": seen.code, "of_player": player.key, "before": count - 1}
        change |= {"placed": count, "score": player.score, "sites": json.dumps(player.sites)}
        with self._database.writing() as connection:
            if _find(connection, seen.code) != seen or not connection.execute(_MOVE, change).rowcount:
                raise ConflictError("The game has moved on, so that site was not measured.")

    def remove(self, saved: SavedClass, nickname: str) -> None:
        with self._database.writing() as connection:
            connection.execute(_players.delete().filter_by(code=saved.code, nickname=nickname))

    def reveal(self, saved: SavedClass) -> None:
        with self._database.writing() as connection:
            connection.execute(_classes.update().filter_by(code=saved.code).values(revealed=True))

    def restart(self, saved: SavedClass, study: str) -> str:
        """The same players begin again on `study`. Returns the link of the one before."""
        with self._database.writing() as connection:
            before = _find(connection, saved.code)
            anew = {"study": study, "game": before.game + 1, "revealed": False, "started": time.time()}
            connection.execute(_classes.update().filter_by(code=saved.code), anew)
            connection.execute(_players.update().filter_by(code=saved.code), _UNSCORED)
        return before.study


def _new_code() -> str:
    return "".join(secrets.choice(_SIGNS) for _ in range(_CODE_LENGTH))


def _find(connection: sa.Connection, code: str) -> SavedClass:
    code = code.lower()
    row = connection.execute(_CLASS, {"code": code}).first() if _CODE.fullmatch(code) else None
    if row is None or row.started < time.time() - KEPT_SECONDS:
        raise NotFoundError("No class has this address. Check its last six characters, or ask for a new one.")
    return SavedClass(*row)


def _player(row: sa.Row) -> Player:
    return Player(row.key, row.nickname, json.loads(row.sites), row.score)
