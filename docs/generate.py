"""Writes the reference pages that follow from the code: `make reference`. A test keeps them current."""

import ast
import inspect
import json
import re
import textwrap
import types
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

import gfdash
from gfdash.cli import cli

FOLDER = Path(__file__).parent / "reference"
_MARK = "<!-- Written by docs/generate.py from the code's docstrings. Change those. -->"
_PLAIN = {float: "number", int: "integer", str: "text", bool: "true or false"}


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|").replace("``", "`")


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def key_docstrings(part: type[BaseModel]) -> dict[str, str]:
    """The text under each attribute of a part of the schema."""
    found = {}
    for owner in reversed([one for one in part.__mro__ if one.__module__.startswith("gfdash.")]):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
        assert isinstance(definition, ast.ClassDef)
        for key, text in pairwise(definition.body):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[ast.unparse(key.target)] = _one_line(ast.literal_eval(text.value))
    return found


def _title(part: type[BaseModel]) -> str:
    return re.sub(r"(?<=.)([A-Z])", r" \1", part.__name__).capitalize()


def _kind(annotation: Any, parts: list[type[BaseModel]]) -> str:
    """A type in words. The parts of the schema that it names join `parts`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0], parts)
    if origin is Literal:
        return ", ".join(f"`{one}`" for one in arguments)
    if origin in (Union, types.UnionType):
        return " or ".join(dict.fromkeys(_kind(one, parts) for one in arguments if one is not type(None)))
    if origin is tuple and arguments[-1] is not ...:
        return f"[{', '.join(_kind(one, parts) for one in arguments)}]"
    if origin is tuple:
        return f"list of {_kind(arguments[0], parts)}".replace(
            "list of list of list of [number, number]", "list of polygons"
        )
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        parts += [annotation] * (annotation not in parts)
        return f"[{_title(annotation).lower()}](#{_title(annotation).lower().replace(' ', '-')})"
    return _PLAIN.get(annotation, "JSON")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    empty = isinstance(field.default, BaseModel) or field.default in (None, "", ())
    return "" if empty else f"`{json.dumps(to_jsonable_python(field.default, exclude_none=True))}`"


def study_keys() -> Iterator[str]:
    yield "# The study file's keys"
    yield "[The study file](study-file.md) has an example, and says how a key names a file instead."
    parts: list[type[BaseModel]] = [gfdash.Study]
    for part in parts:  # it grows as they are met
        told = key_docstrings(part)
        rows = [
            [f"`{field.alias or key}`", _kind(field.annotation, parts), _default(field), told.get(key, "")]
            for key, field in part.model_fields.items()
        ]
        yield f"## {_title(part)}"
        if part.__doc__ and part is not gfdash.Study:
            yield _one_line(part.__doc__)
        columns = 4 if told else 3
        yield _table(["key", "type", "default", "meaning"][:columns], [row[:columns] for row in rows])


def _section(name: str, body: str) -> str:
    if name == "Examples":
        return f"```text\n{body.strip()}\n```"
    entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body + "\n", re.MULTILINE)
    if name == "Parameters":
        return "\n".join(f"- `{key}`: {_one_line(text)}" for key, text in entries)
    return " ".join(f"{name} `{key}`. {_one_line(text)}" for key, text in entries)


def _signature(name: str, thing: Any) -> str:
    if inspect.isclass(thing):
        return f"class gfdash.{name}"
    signature = inspect.signature(thing)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return f"gfdash.{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def python_api() -> Iterator[str]:
    yield "# The Python API"
    yield "These names are all that is public. [Scripting](../guide/scripting.md) shows them in use."
    for name in sorted(gfdash.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(gfdash, name)
        lead, *sections = re.split(r"^(\w+)\n-+\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
        yield f"## `{name}`"
        yield f"```text\n{_signature(name, thing)}\n```"
        for paragraph in lead.strip().split("\n\n"):
            yield _section("Examples", paragraph) if paragraph.startswith(">>>") else _one_line(paragraph)
        yield from map(_section, sections[::2], sections[1::2])


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to standard output at full precision, and notes to standard error. Bad input exits 2 "
        "with one message. [The Python API](python.md) describes each table's columns."
    )
    context = click.Context(cli)
    for name in cli.list_commands(context):
        command = cli.get_command(context, name)
        assert command is not None
        yield f"## {' '.join(['gfdash', name, *command.collect_usage_pieces(context)[1:]])}"
        yield _one_line(command.help)
        flags = filter(
            None, (one.get_help_record(context) for one in command.params if isinstance(one, click.Option))
        )
        if rows := [[f"`{_one_line(flag)}`", _one_line(text)] for flag, text in flags]:
            yield _table(["flag", "meaning"], rows)


def pages() -> dict[Path, str]:
    made = {"study-keys.md": study_keys(), "python.md": python_api(), "commands.md": commands()}
    return {FOLDER / name: "\n\n".join([_MARK, *blocks]) + "\n" for name, blocks in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
