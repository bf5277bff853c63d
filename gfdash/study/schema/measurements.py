"""Real measurements, and the places where more may be taken."""

from pydantic import field_validator

from gfdash.limits import MAX_MEASUREMENTS, require_at_most
from gfdash.study.schema.base import Label, Number, Part


class Site(Part):
    """In the user's coordinates: longitude and latitude when the study has `degrees`."""

    x: Number
    y: Number
    name: Label = ""


class Measurement(Site):
    value: Number


class Measurements(Part):
    sites: tuple[Measurement, ...] = ()

    @field_validator("sites", mode="before")
    @classmethod
    def _within_the_limit(cls, sites: object) -> object:
        if isinstance(sites, list | tuple):
            require_at_most(len(sites), MAX_MEASUREMENTS, "measurements")
        return sites
