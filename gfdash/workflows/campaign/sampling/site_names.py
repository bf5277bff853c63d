"""The names of a campaign's sites, and the marks on their markers. Neither changes under a crew's hands."""

import re
from collections.abc import Iterator, Sequence
from itertools import count, product
from string import ascii_uppercase

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending, Site
from gfdash.study.resolving.site_register import Register

_SERIAL = re.compile(r"R\d+-(\d{1,9})", re.I)


def serial_of(site: Site) -> int | None:
    """The number in a name such as R2-14. No two sites of a campaign share one."""
    found = _SERIAL.fullmatch(site.name)
    return int(found[1]) if found else None


def new_names(study: Study, round_number: int, wanted: int) -> list[str]:
    campaign, kept = study.campaign, study.measurements
    named = [
        *Register(study).sites.values(),
        *(*campaign.rejected, *campaign.removed, *study.allowed_sites),
        *(entry.site for entry in campaign.log),
        *(kept.table.places if kept.table else kept.sites + kept.dropped),
    ]
    last = max((serial_of(site) or 0 for site in named), default=0)
    return [f"R{round_number}-{serial:02}" for serial in range(last + 1, last + wanted + 1)]


def identified(study: Study, sites: Sequence[Pending]) -> list[Pending]:
    """New `sites`, each with an id that the study has never had. A well may be chosen again."""
    taken, found = set(Register(study).sites), []
    for site in sites:
        ids = (f"{site.round}/{site.name[:180]}" + f"/{n}" * (n > 1) for n in count(1))
        taken.add(own := next(one for one in ids if one not in taken))
        found.append(site.model_copy(update={"id": own}))
    return found


def marks_of(sites: Sequence[Pending]) -> list[str]:
    """What is written on the sites' markers."""
    return [site.mark or str(serial_of(site) or number) for number, site in enumerate(sites, 1)]


def _letters() -> Iterator[str]:
    return ("".join(word) for size in count(1) for word in product(ascii_uppercase, repeat=size))


def marked(study: Study, sites: Sequence[Pending]) -> list[Pending]:
    """Those that wait in `study` keep their marks. A new one gets one that its round has not had."""
    pending, rounds = study.campaign.pending, {site.round for site in sites}
    own = dict(zip((site.key for site in pending), marks_of(pending), strict=True))
    earlier = [site for site in Register(study).sites.values() if site.round in rounds] if pending else []
    used = {*own.values(), *(site.mark or str(serial_of(site)) for site in earlier)}
    lettered = any(mark.isalpha() for mark in own.values())
    used |= {str(serial_of(site)) for site in sites}
    free = (mark for mark in (_letters() if lettered else map(str, count(1))) if mark not in used)

    def mark_of(site: Pending) -> str:
        plain = str(serial_of(site) or "")
        mark = own.get(site.key) or (
            plain if plain and not lettered and plain not in own.values() else next(free)
        )
        return "" if mark == plain else mark

    return [site if (mark := mark_of(site)) == site.mark else site.changed(mark=mark) for site in sites]


def marked_in_order(sites: Sequence[Pending]) -> list[Pending]:
    """Where the names' numbers do not follow the route, letters do: a number could be taken for a name."""
    serials = [serial_of(site) or 0 for site in sites]
    if all(serials) and serials == sorted(serials):
        return [site.changed(mark="") for site in sites]
    marks = _letters() if any(serials) else map(str, count(1))
    return [site.changed(mark=next(marks)) for site in sites]
