"""Recovering the distribution of a simulator's inputs from its observed outputs."""
