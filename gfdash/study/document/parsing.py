"""From JSON data to a study, with errors in the user's words."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gfdash.errors import InputError
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.study.document.schema import FORMAT, Study
from gfdash.study.document.schema.measurements import Measurements

_COMPLAINTS = {
    "missing": "is required",
    "greater_than": "must be greater than {gt:,.15g}",
    "greater_than_equal": "must be at least {ge:,.15g}",
    "less_than": "must be less than {lt:,.15g}",
    "less_than_equal": "is above the limit of {le:,.15g}",
    "literal_error": "must be {expected}",
    "finite_number": "must be a finite number",
    "too_short": "needs at least {min_length} entries",
    "too_long": "is above the limit of {max_length:,} entries",
    "string_too_long": "is above the limit of {max_length:,} characters",
    "model_type": "must be an object in braces",
    "tuple_type": "must be a list in square brackets",
    "string_type": "must be text in quotes",
    **dict.fromkeys(("float_type", "float_parsing"), "must be a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
}
_MOST_WORDS = 100
FILE_KEYS = ("area", "prior_mean", "truth", "measurements", "allowed_sites", "parcels")


@collector_paused()
def parse_study(document: object) -> Study:
    """Check JSON data against the schema. It must hold its maps and measurements inline.

    >>> parse_study({"format": 1, "treshold": 2})
    Traceback (most recent call last):
    gfdash.errors.InputError: The study has an unknown key 'treshold'. Did you mean 'threshold'?
    """
    if not isinstance(document, Mapping):
        raise InputError('A study is a JSON object, such as {"format": 2, "threshold": 0.5}.')
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"This study has format {version}, from a newer gfdash. Upgrade to open it.", "format"
        )
    try:
        return Study.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors()
    # A word from a fixed list may come in any case, and with spaces around it.
    words = [
        e for e in errors if e["type"] in ("literal_error", "value_error") and isinstance(e["input"], str)
    ]
    tidy: Any = document
    for error in words if len(words) <= _MOST_WORDS else ():
        tidy = _with_plain_word(tidy, [step for step in error["loc"] if str(step).strip()])
    if tidy != document:
        return parse_study(tidy)
    # A misspelt key also makes the right one go missing; the misspelling is the cause.
    raise _explain(min(errors, key=lambda error: error["type"] != "extra_forbidden"))


def _with_plain_word(part: Any, path: list[Any]) -> Any:
    if isinstance(part, str):
        return part.strip().lower() if len(part) < 40 else part
    if path and isinstance(part, Mapping) and path[0] in part:
        return {**part, path[0]: _with_plain_word(part[path[0]], path[1:])}
    if path and isinstance(part, list | tuple) and isinstance(at := path[0], int):
        return type(part)([*part[:at], _with_plain_word(part[at], path[1:]), *part[at + 1 :]])
    return part


def with_changes(study: Study, changes: Mapping[str, Any]) -> Study:
    """A copy with dotted keys set. A value may be JSON data or a part of the schema; None removes the key.

    >>> with_changes(Study(format=1, threshold=2), {"start.count": 6}).start.count
    6
    """
    changes, kept = study.redirected(changes), study.measurements
    document = study.model_copy(update={"measurements": Measurements()}).document()
    if "measurements" in study.model_fields_set:  # there may be very many, and they need no second check
        given = (
            (key, getattr(kept, key)) for key in Measurements.model_fields if key in kept.model_fields_set
        )
        document["measurements"] = {key: value for key, value in given if value is not None}
    else:
        del document["measurements"]
    for key, value in changes.items():
        *parents, last = key.split(".")
        holder = document
        for parent in parents:
            if not isinstance(holder.get(parent), dict):
                holder[parent] = {}
            holder = holder[parent]
        if value is None:
            holder.pop(last, None)
        elif isinstance(value, BaseModel):
            holder[last] = value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        else:
            holder[last] = value
    return parse_study(document)


def given(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None: arguments and flags that were left out."""
    return {key: value for key, value in settings.items() if value is not None}


def unknown_key(path: Sequence[str], valid: Sequence[str]) -> str:
    """The complaint about the last key of a `path`, with a valid one only if that is close."""
    wrong = "_".join(path[-1][:50].lower().replace("-", " ").split()) if path else ""
    nearest = get_close_matches(wrong, valid, n=1, cutoff=0.74)
    nearest += [key for key in valid if len(wrong) > 3 and key.startswith(wrong)]
    hint = f" Did you mean '{'.'.join([*path[:-1], nearest[0]])}'?" if nearest else ""
    return f"The study has an unknown key '{'.'.join(path)[:200]}'.{hint}"


def _explain(error: ErrorDetails) -> InputError:
    path = [str(step) for step in error["loc"] if str(step).strip()]
    key, context = ".".join(path)[:200], error.get("ctx", {})
    if error["type"] == "extra_forbidden":
        valid = _keys_at(path[:-1]) + (["file"] if len(path) == 2 and path[0] in FILE_KEYS else [])
        return InputError(unknown_key(path, valid), key)
    if isinstance(context.get("error"), InputError):
        return InputError(str(context["error"]), key or context["error"].key)
    if error["type"] == "value_error":
        complaint = str(context["error"])
    else:
        complaint = _COMPLAINTS.get(error["type"], "is not valid").format(**context)
    value = error["input"]
    shown = error["type"] != "less_than_equal" and isinstance(value, str | int | float) and value != ""
    return InputError(f"'{key}' {complaint}{f', not {value!r:.40}' if shown else ''}.", key)


def _keys_at(path: list[str]) -> list[str]:
    model: type[BaseModel] | None = Study
    for step in path:
        if model is not None and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation)
    return list(model.model_fields) if model else []


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
