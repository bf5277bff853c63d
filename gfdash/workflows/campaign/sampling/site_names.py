"""The names of a campaign's sites, and the marks on their markers. A name never changes."""

import re
from collections.abc import Sequence
from itertools import count, product
from string import ascii_uppercase

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending, Site
from gfdash.workflows.campaign.deliveries.measurements import all_measurements

_SERIAL = re.compile(r"R\d+-(\d{1,9})")


def serial_of(site: Site) -> int | None:
    """The number in a name such as R2-14. No two sites of a campaign share one."""
    found = _SERIAL.fullmatch(site.name)
    return int(found[1]) if found else None


def new_names(study: Study, round_number: int, wanted: int) -> list[str]:
    campaign = study.campaign
    named = [*campaign.pending, *campaign.rejected, *(one.planned or one for one in all_measurements(study))]
    last = max((serial_of(site) or 0 for site in named), default=0)
    return [f"R{round_number}-{serial:02}" for serial in range(last + 1, last + wanted + 1)]


def marks_of(sites: Sequence[Pending]) -> list[str]:
    """What is written on the sites' markers."""
    if len({site.mark for site in sites} - {""}) == len(sites):
        return [site.mark for site in sites]
    serials = [serial_of(site) for site in sites]
    return [str(number) for number in (serials if all(serials) else range(1, len(sites) + 1))]


def marked_in_order(sites: Sequence[Pending]) -> list[Pending]:
    """Where the names' numbers do not follow the route, letters do: a number could be taken for a name."""
    serials = [serial_of(site) or 0 for site in sites]
    in_order = serials == sorted(serials) or not all(serials)
    letters = ("".join(word) for size in count(1) for word in product(ascii_uppercase, repeat=size))
    return [site.model_copy(update={"mark": "" if in_order else next(letters)}) for site in sites]
