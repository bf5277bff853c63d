"""Designs that estimate the chance of crossing a threshold well even when the model is wrong."""
