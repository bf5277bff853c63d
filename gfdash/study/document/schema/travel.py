"""Where a round trip starts, and what sites and distance cost."""

from gfdash.study.document.schema.base import NonNegative, Part, Point


class Travel(Part):
    """A round trip through the sites, and what it costs."""

    start: Point
    """`[x, y]`, or `[longitude, latitude]` in a study in degrees. It may lie outside the area."""
    site_cost: NonNegative = 1.0
    """Of taking and analysing one sample."""
    distance_cost: NonNegative = 0.0
    """For each unit of the area's distance. At 0, the route only orders the sites."""
