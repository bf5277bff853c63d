"""Where a round trip starts, and what sites and distance cost."""

from gfdash.study.document.schema.base import NonNegative, Part, Point


class Travel(Part):
    """`start` is in the user's coordinates, and `distance_cost` is for each unit of the area's distance."""

    start: Point
    site_cost: NonNegative = 1.0
    distance_cost: NonNegative = 0.0
