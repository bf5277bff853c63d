"""A column of longitudes or latitudes, with what its heading and the columns after it add."""

import re

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.files.tables.cells.numerals import to_degrees
from gfdash.files.tables.headings import counts_backwards, role_of, words_of
from gfdash.files.tables.sheets.table import Table
from gfdash.messages import quoted

_LETTERS = {"lon": ("E", "W"), "lat": ("N", "S")}
_WHOLE_DEGREES = {"d", "deg", "degree", "degrees"}
_SUBDIVISIONS = ((60, {"m", "min", "minute", "minutes"}), (3600, {"s", "sec", "second", "seconds"}))
_HEMISPHERE = re.compile(r"ns|e[wo]|hemi?|hemis(?:ph|f)er.*|column\d+")
_FOREIGN = re.compile(r"^[OL]|[OL]$")
# Words of a table's headings that show its language.
_O_IS_WEST = {
    *("longitud", "longitudine", "estacion", "estacao", "stazione", "punto", "ponto", "muestra", "amostra"),
    *("teneur", "mesure", "commune", "municipio", "concentracion", "unidad", "altitud", "profondeur"),
    *("fecha", "valor", "valore", "valeur", "resultado", "nom", "nombre", "nome", "echantillon", "unite"),
}
_O_IS_EAST = {
    *("lange", "laenge", "langengrad", "laengengrad", "lengtegraad", "messstelle", "meetpunt", "probe"),
    *("wert", "messwert", "ergebnis", "waarde", "einheit", "eenheid"),
}


def read_degrees(table: Table, name: str, axis: str, notes: list[str]) -> Floats:
    """Degrees (n,) east for the "lon" `axis` or north for "lat", with NaN where a cell holds no angle."""
    cells, place = table.texts(name), table.position(name)
    if axis == "lon":
        cells = _in_english(table, name, cells, notes)
    distinct = {cell: to_degrees(cell) for cell in dict.fromkeys(cells)}
    letters = {
        cell: {cell[0], cell[-1]} & set("NSEW") for cell, size in distinct.items() if not np.isnan(size)
    }
    if wrong := next((cell for cell, found in letters.items() if found - set(_LETTERS[axis])), None):
        raise InputError(
            f"Line {table.lines[cells.index(wrong)]} has {quoted(wrong)} in column {quoted(name)}. "
            "Check that longitude and latitude are not swapped."
        )
    degrees = np.array([distinct[cell] for cell in cells])
    on_earth = np.abs(degrees) <= 360  # unlike a code for no data
    last = place
    if _WHOLE_DEGREES & set(words_of(name)) and not (degrees[on_earth] % 1).any():
        for share, words in _SUBDIVISIONS:
            following = "".join(table.names[last + 1 : last + 2])
            if not (role_of(following).startswith(axis) and words & set(words_of(following))):
                break
            last += 1
            parts = np.array([to_degrees(cell or "0") for cell in table.texts(last)])
            degrees[on_earth] += np.copysign(parts / share, degrees)[on_earth]
    if any(letters.values()) or (degrees[on_earth] < 0).any():
        return degrees
    source, backwards = name, on_earth & counts_backwards(f"{name} {table.units[place]}", axis)
    if (marked := _hemispheres(table, last + 1, axis, notes)) is not None:
        source, backwards = table.names[last + 1], on_earth & marked
    if backwards.any():
        side = "west" if axis == "lon" else "south"
        notes.append(f"Column {quoted(source)} says {side}, so those degrees were made negative.")
    return np.where(backwards, -degrees, degrees)


def _in_english(table: Table, name: str, cells: list[str], notes: list[str]) -> list[str]:
    """With E and W for the letters of other languages. O is west in Spanish, and east in German."""
    distinct = table.coded(name)[0]
    letters = {cell[end] for cell in distinct if cell for end in (0, -1)}
    marked = [cell for cell in distinct if _FOREIGN.search(cell)] if letters & {"O", "L"} else []
    marked = [cell for cell in marked if len(cell) == 1 or not np.isnan(to_degrees(_FOREIGN.sub("E", cell)))]
    if not marked:
        return cells
    words = {word for heading in table.names for word in words_of(heading)}
    west, east = bool(letters & {"E", "L"}), "W" in letters
    if west == east:
        west, east = bool(words & _O_IS_WEST), bool(words & _O_IS_EAST)
    if west == east:
        raise InputError(
            f"In column {quoted(name)}, the O of {quoted(marked[0])} is west in Spanish and French, but east "
            "in German and Dutch. Write W or E in its place."
        )
    if "O" in letters:
        notes.append(f"In column {quoted(name)}, O is taken for {'west' if west else 'east'}.")
    english = {cell: cell.replace("O", "W" if west else "E").replace("L", "E") for cell in marked}
    return [english.get(cell, cell) for cell in cells]


def _hemispheres(table: Table, place: int, axis: str, notes: list[str]) -> Bools | None:
    """(n,): the rows marked W or S, if the column at `place` gives hemispheres rather than, say, a bank."""
    if place == len(table.names):
        return None
    name, cells = table.names[place], table.texts(place)
    is_named = _HEMISPHERE.fullmatch("".join(words_of(name))) or role_of(name).startswith(axis)
    if is_named and axis == "lon" and set(cells) <= {"", *"EWOL"}:
        cells = _in_english(table, name, cells, notes)
    if not (is_named and any(cells) and set(cells) <= {"", *_LETTERS[axis]}):
        return None
    return np.array(cells) == _LETTERS[axis][1]
