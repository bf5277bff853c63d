"""The settings of the Campaign page."""

from gfdash.study.schema.base import Part


class Campaign(Part):
    pass
