"""Whether further samples are worth taking."""
