"""Composite samples: results that are the mean of the ground at several increments."""
