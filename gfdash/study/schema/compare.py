"""The settings of the Compare page."""

from gfdash.study.schema.base import Part


class Compare(Part):
    pass
