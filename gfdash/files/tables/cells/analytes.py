"""Cells that say, under any heading, what was measured or how it is expressed."""

import re
from collections.abc import Collection

from gfdash.files.tables.headings import words_of

# Symbols that are also the code of a soil, a horizon or a state, such as Si, C and CO, prove nothing.
_SUBSTANCE = re.compile(
    r"ag|as|au|ba|be|bi|cd|cr|cu|fe|hg|mg|ni|pb|sb|se|sn|tl|zn|(?-i:Al|Ca|Co|Mn|Mo|Na)|"
    r"no[23x]|nh[34]|po4|so[24]|o3|co2|ch4|pm|ph|toc|doc|tds|tss|bod|cod|tph|pahs?|pcbs?|pf[oa][as]|"
    r"tce|pce|mtbe|ars[ea]n\w*|[ck]admi\w+|ch?rom\w*|copper|kupfer|cuivre|cobre|koper|lead|blei|plomb?o?|"
    r"lood|mercur\w+|quecksilber|kwik|nic?k+el|zin[ck]o?|iron|mangan\w*|selen\w*|uran\w*|boron|"
    r"nitr[ai]+t\w*|ammoni\w+|(?:ph|f)os(?:ph|f)\w+|sul(?:ph|f)a+t\w*|ch?lor(?:id|ur)\w*|fluorid\w*|"
    r"benz[eo]\w*|tolu[eo]\w*|xyl[eo]\w*|na(?:ph|f)th?al\w+|ozone?|conductivity",
    re.I,
)
_NUMBERED = re.compile(r"(?!PM|PCB)[^\W\d]+[ _-]\d+\w?", re.I)  # a site, such as SB-2
_CAS_NUMBER = re.compile(r"(\d{2,7})-(\d\d)-(\d)")
# Two results are of different kinds if they match different patterns of one family.
_FAMILIES = [
    [re.compile(kind, re.I) for kind in family.split(";")]
    for family in (
        r"dry ?(?:w\w+|ma\w+|basis)|d[wm]|t[sm]|trocken\w+|(?:poids|peso) sec\w?|droge? ?(?:stof|gewicht);"
        r"(?:wet|fresh) ?(?:w\w+|ma\w+|basis)|[wf]w|f[sm]|as received|frisch\w+|poids (?:frais|humide)|"
        r"peso (?:fresco|humedo)|nat ?gewicht;(?:lipid|fat) ?(?:w\w+|basis)",
        r"totaa?l\w*|unfiltered|gesamt|brute?;dissolved|filtered|gelost|dissous|disuelto|opgelost|filtree?",
        r"soil|boden|sol|suelo|grond;sediments?;(?:\w+ ?)?(?:water|wasser)|eau|agua;"
        r"fish|biota|tissue;leachate",
        *(
            ";".join(rf"(?:[a-z]{{6,}} )?(?:(?:as|als|en|como) )?{form}" for form in forms.split(","))
            for forms in (
                "(?:n[oh] [234] )?n,no 3,no 2,nh [34]",
                "(?:po 4 )?p,po 4,p 2 o 5",
                "(?:so 4 )?s,so 4,so 3",
                "si,si o 2",
                "ca co 3,hco 3",
            )
        ),
    )
]
_BASIS = re.compile(r"bas(?:is|e)|weight|wt|peso|poids|bezug|expressed|reported")
_WEIGHTS = {
    **dict.fromkeys(("dry", "d", "sec", "seco", "trocken", "droog"), "dw"),
    **dict.fromkeys(
        ("wet", "w", "fresh", "f", "frais", "humide", "humedo", "fresco", "feucht", "os", "nat"), "ww"
    ),
    "lipid": "lipid weight",
}
_SYMBOL = re.compile(
    r"A[glsu]|B[aeir]?|C[adelorsu]?|Fe?|G[ae]|Hg|I|K|L[ai]|M[gno]|N[abdi]?|O2|P[bdt]?|R[ab]|S[bceinr]?|T[aehil]|"
    r"[UVWY]|Z[nr]"
)


def _is_cas_number(cell: str) -> bool:
    found = _CAS_NUMBER.fullmatch(cell)
    digits = map(int, reversed(found[1] + found[2])) if found else ()
    return bool(found and sum(n * digit for n, digit in enumerate(digits, 1)) % 10 == int(found[3]))


def names_a_substance(text: str) -> bool:
    """
    >>> [names_a_substance(text) for text in ("Pb_ppm", "Total lead", "7440-66-6", "Si", "sandy clay")]
    [True, True, True, False, False]
    """
    words = re.findall(r"PM|[^\W_]+", text[:100])
    if len(words) > 3 or _NUMBERED.fullmatch(text):
        return False
    short = [word for word in words[1:] if len(word) < 3]  # as in "same as before"
    return _is_cas_number(text) or any(_SUBSTANCE.fullmatch(word) for word in words if word not in short)


def are_substances(cells: Collection[str]) -> bool:
    count = sum(map(names_a_substance, cells))
    are_symbols = len(cells) > 1 and all(map(_SYMBOL.fullmatch, cells)) and not all(map(str.isupper, cells))
    return (count > 1 and 3 * count > len(cells)) or (count > 0 and are_symbols)


def basis_in(heading: str, cell: str) -> str:
    """The cell, if it gives a weight basis, a fraction or the form that a result is expressed as.

    >>> basis_in("Basis", "dry"), basis_in("Sky", "dry"), basis_in("Form", "as NO3")
    ('dw', '', 'as NO3')
    """
    text = " ".join(words_of(cell))
    if any(map(_BASIS.fullmatch, words_of(heading))):
        cell, text = _WEIGHTS.get(text, cell), _WEIGHTS.get(text, text)
    kinds = (kind for family in _FAMILIES if not family[0].match("soil") for kind in family)
    return cell if any(kind.fullmatch(text) for kind in kinds) else ""


def are_kinds(heading: str, cells: Collection[str]) -> bool:
    """Whether the cells differ in medium, fraction, weight basis or the form that a result is expressed as.

    >>> are_kinds("?", ["as N", "NO3"]), are_kinds("Basis", ["dry", "wet"]), are_kinds("Sky", ["dry", "wet"])
    (True, True, False)
    """
    texts = [" ".join(words_of(cell)) for cell in cells]
    if any(map(_BASIS.fullmatch, words_of(heading))):
        texts = [_WEIGHTS.get(text, text) for text in texts]
    for family in _FAMILIES:
        counts = [sum(bool(kind.fullmatch(text)) for text in texts) for kind in family]
        # Soil and water are also two of the kinds of ground cover.
        share = 1 if family[0].match("soil") and not re.search("medi|matri", heading, re.I) else 2 / 3
        if sum(map(bool, counts)) > 1 and sum(counts) >= share * len(texts):
            return True
    return False
