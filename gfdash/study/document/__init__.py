"""The study as a document: its schema, its checks, edits to it, and examples."""
