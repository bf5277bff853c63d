"""A delivery's names for the substances that the study knows by others: Zn, or "Zinc, total", for zinc."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import NamedTuple
from urllib.parse import quote, unquote

from gfdash.errors import AmbiguousFileError
from gfdash.files.tables.headings import is_unit, unit_in_name
from gfdash.files.tables.laboratory.reader import Reading
from gfdash.files.tables.laboratory.results import matchable
from gfdash.messages import listed, quoted
from gfdash.study.document.schema import Study
from gfdash.study.resolving.selection import substances_in
from gfdash.study.resolving.site_register import analyses_of

_QUESTION = "is:"
ANOTHER = "Another substance"
_MOST_STRANGE = 3  # unrecognised names that are each asked about
_SYNONYMS = """
    ag silver argent silber zilver plata, al aluminium aluminum aluminio, as arsenic arsen arseen arsenico,
    b boron bore bor, ba barium baryum bario, be beryllium, ca calcium calcio, cd cadmium cadmio,
    cl chloride chlorid chlorure cloruro, co cobalt kobalt cobalto, cr chromium chrome chrom chroom cromo,
    cu copper cuivre kupfer koper cobre rame, f fluoride fluorid fluorure, fe iron fer eisen ijzer hierro,
    hg mercury mercure quecksilber kwik mercurio, k potassium kalium, li lithium, mg magnesium,
    mn manganese mangan mangaan, mo molybdenum molybdene molybdan molybdeen, n nitrogen azote stickstoff,
    na sodium natrium, ni nickel nikkel niquel, p phosphorus phosphore phosphor, s sulphur sulfur,
    pb lead plomb blei lood plomo piombo, sb antimony antimoine antimon, se selenium selen seleen,
    sn tin etain zinn, sr strontium, th thorium, ti titanium, tl thallium, u uranium, v vanadium,
    zn zinc zink zinco cinc, no3 nitrate nitrates nitrat nitraat nitrato, no2 nitrite nitrit nitriet,
    nh4 ammonium, so4 sulphate sulfate sulfat, po4 phosphate phosphat, cn cyanide cyanid, o3 ozone ozon,
    benzene benzol benzeen, toluene toluol tolueen, tce trichloroethene trichloroethylene,
    pce tetrachloroethene tetrachloroethylene perchloroethylene
"""
_SYMBOLS = {word: group.split()[0] for group in _SYNONYMS.split(",") for word in group.split()}
_IDLE = {
    "total",
    "tot",
    "totaal",
    "gesamt",
    "recoverable",
    "result",
    "value",
    "conc",
    "concentration",
    "content",
}


class _Name(NamedTuple):
    """`words` have each substance that is recognised as its symbol. The `first` of those is what it is of."""

    words: frozenset[str]
    first: str

    def resembles(self, other: "_Name") -> bool:
        if all(pair := (self.first, other.first)):
            # A letter alone may be a form of it, as N is of nitrate.
            return self.first == other.first or any(len(a) == 1 and a in b for a, b in (pair, pair[::-1]))
        mine, theirs = (" ".join(sorted(one.words)) for one in (self, other))
        nested = self.words <= other.words or other.words <= self.words
        return bool(mine and theirs) and (nested or SequenceMatcher(None, mine, theirs).ratio() > 0.8)


def _parsed(name: str) -> _Name:
    """
    >>> _parsed("Zn_mg_kg") == _parsed("Zinc, total") == _parsed("Zink (Zn)") != _parsed("Zinc, dissolved")
    True
    """
    if unit := unit_in_name(name):
        name = re.sub(rf"[ _.,]{re.escape(unit).replace('/', '[_./]?')}$", "", name, flags=re.I)
    parts = [part for part in re.split(r"[\s,;()\[\]]+", name) if not ("/" in part and is_unit(part))]
    plain = unicodedata.normalize("NFKD", " ".join(parts)).encode("ascii", "ignore").decode().casefold()
    words = [_SYMBOLS.get(word, word) for word in re.findall(r"\d+(?:\.\d+)?|[a-z]+\d*(?:\.\d+)?", plain)]
    if re.search(r"[^\W\d_a-zA-Z\xc0-\u024f]", " ".join(parts)):  # another script, of which we know nothing
        words.append(matchable(name))
    words = [word for word in words if word not in _IDLE]
    # "Nitrate as N" has no arsenic in it, and "Zinc as Zn" is zinc.
    words = [word for place, word in enumerate(words) if word != "as" or place in (0, len(words) - 1)]
    known = [word for word in words if word in _SYMBOLS]
    return _Name(frozenset(words), next((word for word in known if len(word) > 1), "".join(known[:1])))


@dataclass(frozen=True)
class Matched:
    """The study's `names` by the file's, and those of the file that are known to be `apart` from them."""

    names: dict[str, str]
    apart: set[str]

    @property
    def notes(self) -> list[str]:
        return [
            f"{quoted(own)} is taken as the study's {quoted(to)}." for own, to in self.names.items() if own
        ]

    def applied_to(self, found: Reading) -> Reading:
        old = found.results.substances
        families = {
            family: self.names[name]
            for name, family in zip(old, found.families, strict=True)
            if name in self.names
        }
        return replace(
            found,
            results=replace(found.results, substances=tuple(self.names.get(name, name) for name in old)),
            families=tuple(families.get(family, family) for family in found.families),
            column=families.get(found.column, found.column),
            notes={families.get(key, key) if key else key: own for key, own in found.notes.items()},
            skipped={families.get(key, key) if key else key: own for key, own in found.skipped.items()},
        )


def asked_about(option: str) -> str:
    """The file's name for a substance, if that is what the question with this `option` is about."""
    return unquote(option.removeprefix(_QUESTION)) if option.startswith(_QUESTION) else ""


def _ask(name: str, column: str, choices: Sequence[str], answers: Mapping[str, str]) -> str:
    offered = [*choices, *[ANOTHER] * bool(name)]
    if (answer := answers.get(name or column, "")) in offered:
        return answer
    question = f"Is {quoted(name or column)} the study's {listed(list(choices))}?"
    raise AmbiguousFileError(question, _QUESTION + quote(name or column), offered)


def matched_substances(study: Study, found: Reading, answers: Mapping[str, str]) -> Matched:
    """It asks where a name may or may not be that of a substance with a limit."""
    wanted = [name for name in dict.fromkeys(name for name, _ in analyses_of(study)) if name]
    known = {matchable(name): name for name in (*wanted, *substances_in(study))}
    given = found.results.substances
    free = {name: _parsed(name) for key, name in known.items() if key not in map(matchable, given)}
    strange = {name: _parsed(name) for name in given if matchable(name) not in known}
    names, apart = dict[str, str](), set[str]()
    for name, parsed in strange.items():
        same = [other for other, own in free.items() if own.words == parsed.words and own.words]
        rivals = [other for other in strange.values() if other.words == parsed.words]
        if len(same) == len(rivals) == 1:
            names[name] = same[0]
    for name, parsed in strange.items():
        lacking = [known[matchable(one)] for one in wanted]
        lacking = [one for one in lacking if one in free and one not in names.values()]
        if name in names or not lacking:
            continue
        choices = [one for one in lacking if free[one].resembles(parsed)]
        others = [one for one in lacking if not (free[one].first and parsed.first)]
        # With no result for any limit, a few results for waiting sites are hardly meant for nothing.
        is_lost = len(lacking) == len(wanted) and len(strange) <= _MOST_STRANGE and study.campaign.pending
        if not choices and (len(wanted) > 1 if not name else is_lost and (len(known) > 1 or found.is_long)):
            choices = others
        if not choices:
            apart |= set() if others else {name}
        elif (answer := _ask(name, found.families[given.index(name)], choices, answers)) == ANOTHER:
            apart.add(name)
        else:
            names[name] = answer
    return Matched(names, apart)
