"""Where to measure: criteria, sequential and fixed designs, and their scores."""
