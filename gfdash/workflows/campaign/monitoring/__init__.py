"""A campaign with a time axis: its visits, its edits and its part of the report."""
