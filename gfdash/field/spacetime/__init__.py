"""The space-time model: one field for every date of a monitoring record."""
