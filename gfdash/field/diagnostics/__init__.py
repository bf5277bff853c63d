"""Checks of a model against its own measurements."""
