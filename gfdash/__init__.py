"""Where to measure next, to find where a field crosses a threshold."""
