"""The settings of the Explore page."""

from typing import Annotated

from pydantic import Field

from gfdash.caps import MAX_COVARIATES
from gfdash.study.document.schema.base import Part, Positive
from gfdash.study.document.schema.covariates import Covariate


class Explore(Part):
    reach: Positive | None = None  # how far a mobile sensor moves in a step
    set_aside: Annotated[tuple[Covariate, ...], Field(max_length=MAX_COVARIATES)] = ()  # switched off
