"""The study: its schema, its store, the examples, and the operations on it."""
