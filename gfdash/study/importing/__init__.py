"""Files into a study."""
