"""What laboratories write beside a number: non-detects, estimates, rejections and quality controls."""

import re

from gfdash.files.tables.cells.numerals import (
    is_number,
    is_quantity,
    plain,
    split_bound,
    split_suffix,
    typed_number,
)
from gfdash.files.tables.headings import words_of

# In order of precedence, where a result has several. REJECTED is never kept.
MEASURED, ESTIMATED, ABOVE, BELOW, REJECTED = range(5)
UNKNOWN = -1

_LIMIT = (
    r"(?:l\.?o\.?[dqr]|[mir]?dl|m?rl|md[ac]|[pe]ql|ql|l\.?[dqc]|bg|nw?g|rg|(?:[\w/]+ ){0,2}limit|"
    r"\w+gr[eä]n[sz]e?|(?:seuil|l[ií]mite) d[ei] \w+)\.?"
)
_UNDER = r"(?:(?:below|under|less than|kleiner(?: als)?|unter(?:halb)?|onder|inf[ée]rieure?) |<=? ?)"
_PHRASES = (
    r"\*?no[nt][ -]?detect(?:ed|s)?(?: at (?:the )?\w+ limit)?|undetected|less than|<=?|"
    rf"(?:\w+ \(?)?{_UNDER}(?:(?:the|der|de|au|à la) )?(?:(?:method )?detection|{_LIMIT})(?: et > .*)?|"
    r"(?:detected,? )?not quantifi(?:ed|able)|"
    r"nicht (?:nachweisbar|nachgewiesen)|non (?:d[ée]tect[ée]e?|quantifi[ée]e?|rilevato)|no detectado|"
    r"n[ãa]o dete[c]?tado|niet aangetoond|ej p[åa]visad|ikke p[åa]vist|inf[ée]rieure? [àa]|не обнаружено?"
)
_NOT_DETECTED = rf"{_PHRASES}|n[./]?d\.?|n\.? ?n\.?|b[dqr]l|blo?[dq]|lt"
_INVALID = (
    r"rejected|inv[aá]lid(?:ated|[eoaé]e?)?|no[nt][ -]valid[eoaé]?|no v[aá]lid[oa]|unusable|do not use|"
    r"rejet[ée]e?|rechazad[oa]|verworfen|ung[üu]ltig|ongeldig|afgekeurd"
)
_WORDS = {
    REJECTED: rf"rej(?:ect)?|omit|{_INVALID}",
    BELOW: rf"{_NOT_DETECTED}|<<|censored",
    ABOVE: r">=?|>>|gt|greater than|(?:present )?above (?:the )?[\w/]+ (?:limit|range)|"
    r"(?:\w+ )?> (?:au )?seuil de saturation",
    ESTIMATED: r"est(?:\.|imated?)?|approx\.?|ca\.?|[~≈]|dnq|tr(?:ace)?",
    MEASURED: r"=?|-+|detect(?:ed)?|ok|valid|accepted|none|n/?a|domaine de validité|"
    r"résultat > (?:au )?seuil de quantification.*",
}
# Agencies that qualify results by number: France's Sandre, and the air quality data of the EEA.
_SANDRE = {
    "0": REJECTED,
    "1": MEASURED,
    "2": BELOW,
    "3": ABOVE,
    "7": BELOW,
    "8": ABOVE,
    "9": BELOW,
    "10": BELOW,
}
_EEA = dict.fromkeys(("-99", "-1", "0"), REJECTED) | {
    "1": MEASURED,
    "2": ESTIMATED,
    "3": ESTIMATED,
    "4": MEASURED,
}
_CODE_LISTS = {r"code remarque(?: analyse)?|(?:cd )?rq ana": _SANDRE, r"valid(?:ity|ite|ez|ita)": _EEA}
_MEANINGS = [(flag, re.compile(words, re.I)) for flag, words in _WORDS.items()]
_PHRASE = re.compile(_PHRASES, re.I)
_CODES = re.compile(r"(?:[UJBDEHQ]{1,3}|[UJ]?R|NJ|JN|U?J[GKLT]{1,2})[-+*]?|\*+", re.I)
_AROUND = re.compile(
    r"(?P<before>[^\d]*?)[ (\[:@=]*(?P<size>[-+]?[.,]?\d(?:[\d.,']|\s\d|[eE][-+]?\d)*)[)\]]?\s?(?P<after>.*)"
)
_UNCERTAINTY = re.compile(r"(?<=\d) ?(?:±|\+/-) ?(\d[\d.,]*)( ?%(?= \S))?")
_CONTROLS = {
    "a blank": r"\bblanks?\b|\bblanc[o]?\b|\bblind(?:wert|probe)\b|\brinsate\b",
    "a spike": r"\bspiked?\b|\bsurrogate\b",
    "a control sample": r"\blab\w* control\b|\breference (?:material|sample)\b|\binternal standard\b",
    "rejected": rf"^(?:{_WORDS[REJECTED]})$|^(?:{_INVALID}) ?[-:,;(]",
}
_CONTROL_CODES = {
    **dict.fromkeys(("TB", "FB", "EB", "RB", "MB", "LB", "AB", "BLK", "TRIP_B", "FIELD_B"), "a blank"),
    **dict.fromkeys(("MS", "MSD", "SD", "BS", "BSD", "BD", "FS", "SUR", "SURR", "SC", "TRIP_S"), "a spike"),
    **dict.fromkeys(("LCS", "LCSD", "CRM", "SRM", "IS"), "a control sample"),
}
_CONTROL_NAME = re.compile(
    r"(?:(?:trip|field|equip\w*|method|rins\w+|lab\w*|matrix|qc)[ _-]?)*(blank|blanco?|blindwert|spike)"
    r"(?:[ _-]?dup\w*)?[ _#\d-]*",
    re.I,
)


def flag_in(cell: str) -> int:
    """What a qualifier, or a list of them, says of its result.

    >>> [flag_in(cell) for cell in ("UJ", "Not Detected", "J, B", "R", "xyz")] == [3, 3, 1, 4, UNKNOWN]
    True
    """
    text = plain(cell[:80]).strip(" ()[]")
    for flag, words in _MEANINGS:
        if words.fullmatch(text):
            return flag
    if _CODES.fullmatch(text):
        letters = set(text.upper())
        if "R" in letters:
            return REJECTED
        return BELOW if "U" in letters else ESTIMATED if letters & set("JE") else MEASURED
    parts = [part for part in re.split(r"[ ,;/|()]+|(?<=[A-Za-z.])(?=<)", text) if part]
    flags = [flag_in(part) for part in parts] if len(parts) > 1 else []
    # Among the words of a remark, "ND" or "R" proves nothing.
    are_codes = all(
        flag != UNKNOWN or (len(p) <= 2 and p.isupper()) for flag, p in zip(flags, parts, strict=False)
    )
    return max(flags) if flags and are_codes else UNKNOWN


def code_list(heading: str) -> dict[str, int]:
    """The flag of each number in a column of qualifiers, if its heading is a known agency's."""
    words = " ".join(words_of(heading))
    return next((codes for headings, codes in _CODE_LISTS.items() if re.fullmatch(headings, words)), {})


def says_not_detected(cell: str) -> bool:
    """Whether the words are plain enough to count under any heading."""
    return _PHRASE.fullmatch(cell) is not None


def says_invalid(cell: str) -> bool:
    """Whether the words are plain enough to reject a result under any heading."""
    return re.match(rf"(?:{_INVALID})(?:$| ?[-:,;(])", cell[:40], re.I) is not None


def is_letter_code(cell: str) -> bool:
    """Such as U or R, to which not every agency gives a laboratory's meaning."""
    return _CODES.fullmatch(cell) is not None


def stated_error(cell: str) -> tuple[str, bool]:
    """The number after a ±, and whether it is in percent of the result.

    >>> stated_error("4 ± 1.2"), stated_error("4 +/- 10% mg/kg"), stated_error("4")
    (('1.2', False), ('10', True), ('', False))
    """
    found = _UNCERTAINTY.search(cell[:80])
    return (found[1], bool(found[2])) if found else ("", False)


def split_result(cell: str) -> tuple[int, str, str]:
    """The flag, number and unit of a result. One that is only a flag has no number.

    >>> split_result("ND<0.5 mg/L") == (BELOW, "0.5", "mg/L"), split_result("1,2 J") == (ESTIMATED, "1,2", "")
    (True, True)
    """
    if not cell or cell.replace(".", "", 1).isdigit() or len(cell) > 80:
        return MEASURED, cell, ""
    if "±" in cell or "+/-" in cell:
        cell = _UNCERTAINTY.sub("", cell)
    rest, unit = split_suffix(cell)
    sign, size = split_bound(rest)
    if is_number(rest):
        return {"<": BELOW, ">": ABOVE}.get(sign, MEASURED), size, unit
    if not (found := _AROUND.fullmatch(plain(cell))):
        # Alone, "EU" or "HQ" is a word rather than two qualifiers.
        flag = MEASURED if _CODES.fullmatch(cell) and cell[0] not in "URur" else flag_in(cell)
        return (flag, "", "") if flag in (BELOW, REJECTED) else (MEASURED, cell, "")
    before, size, after = found.group("before", "size", "after")
    first, _, others = after.partition(" ")
    if unit := split_suffix(f"1 {first.rstrip(')')}")[1]:
        after = others
    flags = flag_in(before), flag_in(after)
    # A letter before a number is a name, such as B12, unless it is the usual "E" or "U".
    is_name = before.isalpha() and before.upper() not in ("E", "U", "ND", "LT", "GT", "BDL", "CA")
    if UNKNOWN in flags or is_name or not (before + after).strip(" ()[]-") or not is_number(size):
        return MEASURED, cell, ""
    return max(flags), size, unit


def is_result(cell: str) -> bool:
    """True for a quantity, and for a number with a qualifier that cannot be part of a name."""
    if is_quantity(cell):
        return True
    flag, size, _ = split_result(cell)
    return bool(size) and size != cell and (not cell.isalnum() or (flag == BELOW and cell[0].isdigit()))


def control_in(cell: str, coded: bool) -> str:
    """Why a sample of this type or status is no result, or "". Abbreviations count where `coded`."""
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z\d])", " ", cell[:100])
    found = (kind for kind, words in _CONTROLS.items() if re.search(words, spaced, re.I))
    return next(found, _CONTROL_CODES.get(type_code(cell), "") if coded else "")


def type_code(cell: str) -> str:
    """Without the number of a batch's first or second spike, as in MS1."""
    return cell.upper().rstrip("123456789")


def control_named(name: str) -> str:
    """As `control_in`, for a sample's name. Blank Creek is a place."""
    found = _CONTROL_NAME.fullmatch(name[:60])
    return "" if not found else "a spike" if found[1].casefold() == "spike" else "a blank"


def typed_result(text: object, what: str) -> dict[str, float]:
    """A measurement's keys for a result, which may be a non-detect.

    >>> typed_result("< 0,5", "the result")
    {'value': 0.5, 'detection_limit': 0.5}
    """
    cell = "" if text is None else str(text).strip()
    flag, size, unit = split_result(cell)
    number = typed_number(cell if unit or flag == REJECTED or not size else size, what)
    marks = {BELOW: {"detection_limit": number}, ABOVE: {"over_range": True}, ESTIMATED: {"estimated": True}}
    return {"value": number, **marks.get(flag, {})}  # type: ignore[dict-item]
