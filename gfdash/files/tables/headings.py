"""What a column's heading says: its name, its unit and its role."""

import re
import unicodedata
from functools import lru_cache

_ROLES = {
    "x": "x easting eastings east xcoord xcoor xcrd coordx xloc locx xpos posx xutm utmx utme xm xkm "
    "rechtswert rechts ostwert abscisse",
    "y": "y northing northings north ycoord ycoor ycrd coordy yloc locy ypos posy yutm utmy utmn ym ykm "
    "hochwert hoch nordwert ordonnee",
    "lon": "lon long lng longitude longitud longitudine langengrad laengengrad lengtegraad долгота 经度 経度",
    "lat": "lat latitude latitud latitudine breitengrad breedtegraad широта 纬度 緯度",
    # These also mean other things (N is nitrogen), so they count only where no surer name is found.
    "x?": "e est este leste ost oost øst ostlig østlig wschod ita itainen vychod kelet восток 东 東",
    "y?": "n nord norte noord norr nordlig połnoc polnoc pohjoinen sever eszak север 北",
    "lon?": "lange laenge długosc",
    "lat?": "breite szerokosc",
    "value": "value values val result results measurement measured valeur resultat mesure wert messwert "
    "ergebnis valor resultado valore waarde значение",
    "name": "id name site station sample well borehole hole label code location point nom echantillon probe "
    "messstelle muestra estacion punto sitio",
    "other": "index idx row no nr num number order round fid oid objectid gid unnamed date time timestamp "
    "datum fecha year month day zone epsg srid ele",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLER = re.compile(
    r"[ck]oord\w*|coor|utm|gps|wgs|etrs|nad|rd|lambert|l|lv|gk|osgb|bng|pos|position|loc|location|point|"
    r"site|station|sample|cent(?:er|re|roid)|geo\w*|dec|decimal|dd|deg|degrees?|m|km|ft|met(?:er|re)s?|in|\d+"
)
_RUN_TOGETHER = re.compile(r"(?:gps|geo|dec|site|x)?(lat|long?)(?:itude)?(?:dd|deg|dec|wgs)?")
_NEGATIVE_SIDE = {"lon": ("w", "west", "ouest", "oeste"), "lat": ("s", "south", "sud", "sur", "sul")}
_BRACKETED = re.compile(r"(.*\S) ?[(\[]([^()\[\]]*)[)\]]")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]*[/%°‰].*|[kcmµμ]?[mgls][23²³]?|"
    r"ft|feet|met(?:er|re)s?|deg\w*|dd|pp[mbt]|ntu|units?|-*",
    re.I,
)
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|minimum|maximum|std|stdev|sd|count|"
    r"std\.? ?dev\.?|standard deviation|moyenne|somme|mittelwert|summe|gesamt|media|promedio) ?:?",
    re.I,
)
COORDINATES = ("x", "y", "lon", "lat")


def split_unit(heading: str) -> tuple[str, str]:
    """
    >>> split_unit("Zinc (µg/g)"), split_unit("H(x)")
    (('Zinc', 'µg/g'), ('H(x)', ''))
    """
    found = _BRACKETED.fullmatch(heading[:200])
    if found and (heading[found.end(1)] == " " or is_unit(found[2])):
        return found[1], found[2].strip()
    return heading, ""


def without_count(name: str) -> str:
    """The heading of a column that got a number because an earlier one has the same."""
    return re.sub(r" #\d+$", "", name)


def unit_in_name(name: str) -> str:
    """
    >>> unit_in_name("As_ppm"), unit_in_name("zinc_mg_kg"), unit_in_name("Benzene µg/L"), unit_in_name("Mg")
    ('ppm', 'mg/kg', 'µg/L', '')
    """
    found = re.search(r"[ _.,](?:(pp[mb]|%)|([mnuµμ]g)[_./]?(k?g|l|m3))$", name[-20:], re.I)
    return "" if not found else found[1] or f"{found[2]}/{found[3]}"


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell[:40]) is not None


def is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


@lru_cache(maxsize=1024)
def words_of(heading: str) -> tuple[str, ...]:
    """The heading's words, without case, accents or unit."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", split_unit(heading[:100])[0])
    letters = unicodedata.normalize("NFKD", name.casefold())
    return tuple(re.findall(r"[^\W\d_]+|\d+", "".join(c for c in letters if not unicodedata.combining(c))))


def _role_of_word(word: str) -> str:
    joined = _RUN_TOGETHER.fullmatch(word)
    return _ROLE_OF.get(joined[1] if joined else word, "")


def role_of(heading: str) -> str:
    """A coordinate (with "?" if unsure), "value", "name", "other" for bookkeeping, or "".

    >>> [role_of(name) for name in ("POINT_X", "Latitude (°N)", "x_actual", "Sample ID", "Zinc")]
    ['x', 'lat', 'x?', 'name', '']
    """
    words = words_of(heading)
    core = [word for word in words if not _FILLER.fullmatch(word)]
    roles = [_role_of_word(word) for word in core]
    if not words:
        return "other" if heading in ("#", "№") else ""
    if re.match(r"NO(?:$| )|(?i:no[23](?![0-9]))", heading):
        return ""  # oxides of nitrogen
    if heading.casefold() in ("n°", "nº"):
        return "other"
    if len(axes := [role for role in roles if role.rstrip("?") in ("x", "y")]) == 2:
        # In the survey grids of Sweden, Finland and Poland, X is north.
        bearings = [_ROLE_OF[word] for word in core if word not in ("x", "y") and _ROLE_OF.get(word) in axes]
        if len(bearings) == 1:
            roles = [bearings[0][0] if role in axes else role for role in roles]
    if sure := [role for role in roles if role in COORDINATES]:
        if all(role.rstrip("?") in COORDINATES for role in roles):
            return max(sure, key=len)
        return max(sure, key=len) + "?"
    if len(roles) == 1 and roles[0] in ("x?", "y?", "lon?", "lat?", "value"):
        return roles[0]
    labels = {_ROLE_OF.get(word, "") for word in words if not word.isdigit()}
    if words[-1] == "id" or ("name" in labels and labels <= {"name", "other"}):
        return "other" if {"date", "time"} & set(words) else "name"
    return "other" if labels == {"other"} else ""


def counts_backwards(heading: str, axis: str) -> bool:
    """Whether the heading of a "lon" or "lat" `axis` says that its degrees are west or south.

    >>> counts_backwards("Longitude °W", "lon"), counts_backwards("Longitude, W negative", "lon")
    (True, False)
    """
    rest = [w for w in words_of(heading) if not _FILLER.fullmatch(w) and _role_of_word(w) not in COORDINATES]
    is_signed = re.search(r"\B[-−]\b|\b[-−]\B", heading)  # "-W" and "W-" say that west is negative
    return len(rest) == 1 and rest[0] in _NEGATIVE_SIDE[axis] and not is_signed


def names_coordinates(row: tuple[str, ...]) -> bool:
    """Whether the row is a header that names both coordinates."""
    roles = {role_of(cell) for cell in row[:200] if cell and not cell[0].isdigit()}
    return {"x", "y"} <= roles or {"lon", "lat"} <= roles
