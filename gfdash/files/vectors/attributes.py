"""The attribute that tells a layer's polygons apart, such as a soil map's type of soil."""

import re
from collections.abc import Sequence

import numpy as np

from gfdash.errors import AmbiguousFileError
from gfdash.files.options import position_of
from gfdash.files.tables.cells.numerals import is_missing, to_number
from gfdash.files.tables.headings import COORDINATES, role_of
from gfdash.files.vectors.shapes import Shape
from gfdash.messages import listed

_BOOKKEEPING = re.compile(
    r"(?:shape|st)?_?(?:area|leng(?:th)?|perimeter)\W*|acres|hectares|description|tessellate|extrude|"
    r"visibility|(?:stroke|fill|style|icon).*",
    re.I,
)
_MOST_ATTRIBUTES = 200


def attribute_texts(shapes: Sequence[Shape], attribute: str) -> list[str]:
    """One for each shape, and "" where it has none."""
    cells = (shape.properties.get(attribute) for shape in shapes)
    texts = ("" if cell is None else str(cell).strip().removesuffix(".0")[:200] for cell in cells)
    return ["" if is_missing(text) else text for text in texts]


def are_numbers(texts: Sequence[str]) -> bool:
    return all(np.isfinite(to_number(text)) for text in set(texts) if text)


def choose_attribute(shapes: Sequence[Shape], wanted: str | None, most_words: int, labels: bool) -> str:
    """Its name, or "". A code and its legend count as one, and the legend is taken.

    Words serve if there are at most `most_words`. With `labels`, the shapes' names are a last resort.
    """
    names = list(dict.fromkeys(key for shape in shapes for key in shape.properties))[:_MOST_ATTRIBUTES]
    if wanted and names:
        return names[position_of(wanted, names, "attribute", "value")]
    by_split: dict[tuple[int, ...], tuple[bool, bool, str]] = {}
    for name in names:
        texts, role = attribute_texts(shapes, name), role_of(name)
        levels = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        is_label = role in ("name", "other") and len(levels) == len(shapes)
        is_number = are_numbers(texts)
        if (
            len(levels) < 2
            or role in COORDINATES
            or _BOOKKEEPING.fullmatch(name)
            or (is_label and not labels)
        ):
            continue
        if len(levels) <= most_words or (is_number and not is_label):
            split, rank = tuple(levels[text] for text in texts), (is_label, is_number, name)
            by_split[split] = min(by_split.get(split, rank), rank)
    ranked = sorted(by_split.values())
    choices = [name for is_label, _, name in ranked if is_label == ranked[0][0]]
    if len(choices) > 1:
        raise AmbiguousFileError(f"Which attribute holds the values: {listed(choices)}?", "value", choices)
    return next(iter(choices), "")
