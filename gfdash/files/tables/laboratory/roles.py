"""What the columns of a laboratory's table are for, by their headings and by what they hold."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from gfdash.errors import AmbiguousFileError
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.analytes import are_kinds, are_substances, names_a_substance
from gfdash.files.tables.cells.dates import is_date
from gfdash.files.tables.cells.depths import is_depth, split_depth
from gfdash.files.tables.cells.numerals import is_missing, is_text
from gfdash.files.tables.cells.qualifiers import (
    ABOVE,
    BELOW,
    code_list,
    flag_in,
    is_result,
    says_invalid,
    says_not_detected,
    split_result,
)
from gfdash.files.tables.cells.units import is_concentration, plain_unit
from gfdash.files.tables.headings import COORDINATES, is_unit, role_of, without_count, words_of
from gfdash.files.tables.laboratory.composites import composite_role
from gfdash.files.tables.laboratory.results import matchable
from gfdash.files.tables.laboratory.uncertainty import owner_of, subject_of
from gfdash.files.tables.sheets.table import Table

Roles = dict[str, str]
YES = {"y", "yes", "true", "t", "1", "1.0", "ja", "j", "oui", "si", "sí", "wahr", "vrai"}
NO = {"n", "no", "false", "f", "0", "0.0", "nein", "nee", "non", "falsch", "faux"}
SIGNS = {"", "=", "<", "<=", "≤", ">", ">=", "≥"}
_SUBSTANCE = (
    r"(?:param(?:et(?:er|re|ro))?|parm|anal[yi]t[eo]?|determinan[dt]|compound|subst(?:ance|anz)|sustancia|"
    r"sostanza|chem(?:ical)?|characteristic|constituent|pollutant|polluant|contaminante?|element|variable|"
    r"(?:schad)?stoff?|component|parlabel|показатель|вещество)"
)
_DEPTH = r"depth|tiefe|profondeur|profundidade?|profondita|diepte|djup|dybde|глубина"
# Each is matched with a heading's words, joined by spaces. The first that fits gives its meaning.
_HEADINGS = {
    "unit": r"(?:.* )?(?:(?:result|value)?units?|uom|(?:mass)?einheit|unites?|unidad(?:es?)?|unita|eenheid|"
    r"enhet)(?: (?:[ab]|code|label|name|of measure\w*|(?:de )?mesure|di misura))?",
    "detected": r"(?:is |result )?detect(?:ed|s|ion)?(?: (?:flag|yn|y n|ind\w*|status))?|d \w+.*|"
    r".* detect(?:ed)?(?<!non detect)(?<!not detected)",
    "censored": r"(?:.* )?(?:cens?|censor(?:ed|ing)?|no[nt] ?detect(?:s|ed)?|nd|bdl|"
    r"(?:below|under|unter|kleiner|less than) (?:\w+ )?(?:lo[dqr]|m?[dr]l|l[dq]|bg|nwg|limit|detection|"
    r"\w+grenze)|less than|lt)(?: (?:flag|ind\w*|measure))?",
    "qualifier": r"(?:.* )?(?:q|qual|qualifiers?|qualificateur|flags?|detection condition|prefix|vorzeichen|"
    r"limietsymbool|parvq|modifier|(?:remark|rmk) c(?:d|ode))(?: .*)?",
    "limit": r"(?!.*\b(?:confidence|upper|type|comment|action|guide\w*|legal|regul\w*|permit|screening|"
    r"liquid|plastic)\b)(?:.* )?(?:limit|lod|loq|lor|dl|mdl|m?rl|[pe]ql|rpt lev|(?:rep|lab)dl|l[dq] ana|"
    r"limite (?:de|quantification|detection)|"
    r"(?:bestimmungs|nachweis|rapportage|detectie)gren[sz]e?)(?: .*)?|bg|nwg|lq|ld",
    "substance": rf"(?:result |original |nom (?:du )?|libelle |lb (?:long )?)?{_SUBSTANCE}"
    r"(?: ?(?:name|nm|label|desc\w*|omschrijving|navn|namn))?|"
    r".* (?:chemical|determinand|analyte) (?:name|label)",
    "code": rf"(?:code |cd )?{_SUBSTANCE} ?(?:code|cd|id|notation)|(?:result )?cas ?(?:rn|no|number)?",
    "variant": r"(?:.* )?(?:fraction(?: text)?|fraktion|speciation(?: name)?|total or \w+)|"
    r".*weight basis(?: text)?|(?:result |reporting )?basis|(?:expressed|reported) as|hoedanigheid(?: code)?|"
    r"(?:sample |activity )?(?:matrix|medium|media)(?: (?:name|c(?:d|ode)))?",
    "type": r"(?:.* )?(?:(?:sample|activity|qc|qaqc|result) ?type(?: c(?:d|ode))?|qa ?qc|qc|qccode|probenart|"
    r"status(?: identifier)?|validation|reportable(?: result)?)|type|purpose",
    "site": r"(?:.* )?(?:location|loc|site|station|well|bore(?:hole)?|sampling point|meetpunt|messstelle)"
    r" ?(?:id|identifier|code|name|no|number|notation)|locid|field pt name|messstellennummer",
    "value": r"(?:report(?:ed)? |final |gm )?(?:result|concentration|conc|konzentration|gehalt|teneur|"
    r"meetwaarde|numerieke ?waarde|resultaat|risultato|wynik|messergebnis|verdi|varde|parval|rs ana|"
    r"sample measurement)(?: (?:measure|va|value|numeric|observed))*",
    "top": rf"(?=.*(?:{_DEPTH})).*\b(?:from|top|upper|start|min|von|oben|van)\b.*|"
    r"(?:from|top|von)(?: c?m| ft)?",
    "bottom": rf"(?=.*(?:{_DEPTH})).*\b(?:to|bot(?:tom)?|base|lower|end|max|bis|unten|tot)"
    rf"(?: c?m| ft| measure.*| (?:{_DEPTH}).*)?|(?:to|bottom|base|bis)(?: c?m| ft)?",
    "depth": r"(?!.*\b(?:water|well|total|secchi|screen\w*|to|hole|reference|relative|bedrock)\b)"
    rf".*(?:{_DEPTH}).*",
    "date": r"(?:.* )?(?:\w*date(?:time)?|\w*datum|fecha|data|dt|dato|timestamp|sampled|time|day|year|jahr|"
    r"annee|дата)(?: .*)?",
}
_PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _HEADINGS.items()}
_NOT_SAMPLING = re.compile(
    r"analy|\bana(?:date)?\b|report|receiv|updat|chang|modif|prep|extract|\bend|\blab|instal|eingang"
)
_SAMPLING = re.compile(r"sampl|collect|activity|prelev|nahme|muestr|monster")
_VALID = re.compile(
    r"(?:(?:is|data|result|value|sample|qc) )?(?:valid(?:e|o|ity|ite|ez|ita)?|gultig|gueltig|geldig|usable|"
    r"accepted|reportable|qc (?:ok|pass\w*)|included?|use|keep|ok|good)"
    r"(?: (?:flag|ind\w*|result|data|yn|y n))?"
)
_INVALID = re.compile(
    r"(?:(?:is|data|result|value|sample) )?(?:invalid\w*|ungultig|ongeldig|reject(?:ed)?|excluded?|"
    r"omit(?:ted)?|discard(?:ed)?|do not use|bad)(?: (?:flag|ind\w*|result|data|yn|y n))?"
)
REMARKS = re.compile(r"rema[rq]|comment|\bnotes?\b|bemerk|opmerk|observa", re.I)
_SURE_MARKS = {"ND", "nd", "n.d.", "BDL", "UJ", "U", "J"}
_SAMPLED = 200  # distinct cells that say what a column holds


@lru_cache(maxsize=1024)
def meaning_of(heading: str) -> str:
    """
    >>> [meaning_of(name) for name in ("ChemName", "Result_MeasureUnit", "start_depth", "Zinc")]
    ['substance', 'unit', 'top', '']
    """
    words = " ".join(words_of(without_count(heading).replace("<", " below ")))
    return next((meaning for meaning, pattern in _PATTERNS.items() if pattern.fullmatch(words)), "")


def _cells(table: Table, name: str) -> list[str]:
    return [cell for cell in table.coded(name)[0][:_SAMPLED] if not is_missing(cell)]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _fills_gaps(table: Table, name: str) -> bool:
    """Whether the column is filled only where a neighbour whose heading it shares is empty."""
    place = table.position(name)
    beside = [n for n in (place - 1, place + 1) if 0 <= n < len(table.names)]
    named = [n for n in beside if set(words_of(table.names[n])) < set(words_of(name))]
    return any(not any(row[place] and row[n] for row in table.rows) for n in named)


def _marks_non_detects(table: Table, name: str, cells: list[str], meaning: str) -> bool:
    """Plain words and signs count under any heading. "ND" may be North Dakota, unless it is a remark."""
    marks = [cell for cell in cells if flag_in(cell) == BELOW]
    if not marks or meaning == "qualifier":
        return bool(marks)
    if any(map(is_result, cells)):
        return False
    if REMARKS.search(name) or "<" in marks:
        return True
    # In a wide table, a column of nothing but "ND" is another substance.
    is_beside_results = any(
        role_of(other) == "value" or meaning_of(other) == "value" or {*words_of(other)} < {*words_of(name)}
        for other in table.names
        if words_of(other)
    )
    if not (is_beside_results or any(cell.casefold() in ("detect", "detected", "=") for cell in cells)):
        return False
    return any(map(says_not_detected, marks)) or ("" in table.coded(name)[0] and set(cells) <= _SURE_MARKS)


def _is_numbered_flag(name: str, cells: list[str]) -> bool:
    """A few whole numbers under a heading such as "flag". Under "Q" they may be a discharge."""
    is_named = {"flag", "flags", "qualifier", "qualifiers"} & set(words_of(name))
    return bool(is_named) and len(cells) < 10 and all(cell.lstrip("-").isdecimal() for cell in cells)


def rejecting_marks(heading: str) -> set[str]:
    """The cells that leave a row out, if the heading asks whether the row is valid, or whether it is not."""
    words = " ".join(words_of(heading))
    return (
        NO | {"-1", "-1.0"}
        if _VALID.fullmatch(words)
        else YES | {"x"}
        if _INVALID.fullmatch(words)
        else set()
    )


def _says_if_valid(table: Table, name: str) -> bool:
    cells = {cell.casefold() for cell in _cells(table, name)} if (marks := rejecting_marks(name)) else set()
    # Under "use", N may be nature, and F forest.
    is_code = words_of(name) == ("use",) and not cells & (YES - {"t", "j"})
    return bool(cells) and cells <= YES | NO | marks and not is_code


def _holds_errors(table: Table, name: str) -> bool:
    """Of the results, or of a column that the heading names. "GPS error" is neither."""
    # Beside a column of results, it is no selenium.
    is_standard_error = name in ("se", "SE") and "value" in map(role_of, table.names)
    subject = set() if is_standard_error else subject_of(name)
    if subject is None or not _mostly(lambda cell: is_result(cell.lstrip("±+/- ")), _cells(table, name)):
        return False
    return not subject or bool(owner_of(table, name))


def _role(table: Table, name: str) -> str:
    meaning = meaning_of(name) if table.has_header else ""
    if _says_if_valid(table, name):
        return "type"
    if _holds_errors(table, name):
        return "error"
    if role := composite_role(table, name):
        return role
    if (known := code_list(name)) and set(_cells(table, name)) & known.keys():
        return "qualifier"
    if role_of(name) in COORDINATES or (not meaning and table.is_plainly_numeric(name)):
        return ""
    if not (cells := _cells(table, name)):
        return ""
    if set(table.coded(name)[0]) <= SIGNS:
        return "qualifier"
    if all(split_result(cell)[0] in (BELOW, ABOVE) for cell in cells) and (
        meaning == "qualifier" or _fills_gaps(table, name)
    ):
        return "qualifier"
    if meaning in ("detected", "censored"):
        names_another = not name.casefold().startswith(("d_", "d ")) or name[2:] in table.names
        others = [cell for cell in cells if cell.casefold() not in YES | NO]
        # Beside Y and N, EQuIS allows TR, < and >.
        if names_another and (not others or (others != cells and not any(map(is_result, cells)))):
            return meaning
        meaning = "qualifier" if any(flag_in(cell) == BELOW and is_text(cell) for cell in cells) else ""
        meaning = "" if any(map(is_result, cells)) or name == "Nd" else meaning
    if _marks_non_detects(table, name, cells, meaning):
        return "qualifier"
    if meaning == "unit" and not any(
        is_unit(cell) or is_unit(plain_unit(cell)) or plain_unit(cell) == "in" or is_concentration(cell)
        for cell in cells
    ):
        meaning = ""  # a rock or an aquifer
    if meaning in ("qualifier", "unit", "substance", "variant", "type") and _mostly(is_text, cells):
        return meaning
    if any(map(says_invalid, cells)) and not any(map(is_result, cells)):
        return "type"
    if meaning == "qualifier" and _is_numbered_flag(name, cells):
        return meaning
    recurs = 2 * len(table.coded(name)[0]) <= len(table.rows)  # unlike the elements of a mesh
    if (meaning == "code" and recurs) or (meaning == "limit" and _mostly(is_result, cells)):
        return meaning
    if meaning in ("depth", "top", "bottom") and _mostly(is_depth, cells):
        return meaning
    if role_of(name) != "name" and _mostly(lambda cell: is_date(cell, meaning == "date"), cells):
        return "date"
    if _mostly(is_concentration, cells):
        return "unit"
    if are_kinds(name, cells) and not REMARKS.search(name):
        return "variant"
    layers = [split_depth(cell) for cell in cells]
    return "depth" if all(layer and layer[2] and layer[0] < layer[1] for layer in layers) else ""


def given_roles(table: Table, options: ReadOptions) -> Roles:
    given = {table.names[table.position(column, "roles")]: role for column, role in options.roles}
    for role in "x", "y", "value":
        if column := getattr(options, role):
            given[table.names[table.position(str(column), role)]] = role
    return given


def roles_in(table: Table, options: ReadOptions) -> Roles:
    """The role of each column. The coordinates, the site and the values have one only if it is given."""
    given = given_roles(table, options)
    found = {name: role for name in table.names if name not in given and (role := _role(table, name))}

    def having(*roles: str) -> list[str]:
        return [name for role in roles for name in found if found[name] == role]

    def keep_one(role: str, best_first: list[str], among: list[str]) -> None:
        chosen = [] if role in given.values() else best_first[:1]
        found.update({name: role if name in chosen else "ignore" for name in among})

    keep_one("substance", having("substance", "code"), having("substance", "code"))
    sampled = [name for name in having("date") if not _NOT_SAMPLING.search(" ".join(words_of(name)))]
    sampled.sort(
        key=lambda name: (all(len(c) == 4 for c in _cells(table, name)), not _SAMPLING.search(name.lower()))
    )
    keep_one("date", sampled, having("date"))
    ends = {*found.values(), *given.values()} & {"top", "bottom"}
    for name in having("top", "bottom") if len(ends) == 1 else ():
        found[name] = "depth" if re.search(_DEPTH, name.casefold()) and "depth" not in found.values() else ""
    keep_one("depth", having("depth"), having("depth")[:1])
    for name in having("depth")[1:]:
        found[name] = ""
    if "substance" not in {*found.values(), *given.values()}:
        found |= {name: "" for name in having("variant") if not are_kinds(name, _cells(table, name))}
        naming = _column_naming(table, options.substance, found | given)
        found |= dict.fromkeys(naming or _column_of_substances(table, found | given), "substance")
    return {name: role for name, role in (found | given).items() if role}


def _column_of_substances(table: Table, roles: Roles) -> list[str]:
    """The column that holds the names of substances, whatever its heading, unless the headings name them."""
    if any(names_a_substance(name) for name in table.numeric_names()):
        return []
    free = [
        name
        for name in table.names
        if roles.get(name) in (None, "", "type")
        and not (table.is_plainly_numeric(name) or REMARKS.search(name))
    ]
    coded = [
        name for name in free if meaning_of(name) == "code" and len(_cells(table, name)) < len(table.rows)
    ]
    named = [name for name in free if are_substances(_cells(table, name))]
    return (named or coded)[:1]


def _column_naming(table: Table, substance: str | None, roles: Roles) -> list[str]:
    """The column that holds the wanted substance, whatever its heading."""
    wanted = matchable(substance or "")
    if not wanted or wanted in map(matchable, table.names):
        return []
    free = [name for name in table.names if roles.get(name) in (None, "", "type")]
    free = [
        name
        for name in free
        if not table.is_plainly_numeric(name)
        or (
            wanted.isdecimal()
            and role_of(name) in ("", "name")
            and len(table.coded(name)[0]) < len(table.rows)
        )
    ]
    return [name for name in free if wanted in map(matchable, table.coded(name)[0])][:1]


class UnknownColumnError(AmbiguousFileError):
    """A column may change what the rows mean, and nothing says what it is. `advice` is for a command."""

    def __init__(self, column: str, question: str, advice: str, option: str, choices: Sequence[str]) -> None:
        self.column, self.question = column, question
        super().__init__(f"{question} {advice}", option, choices)
