"""The report, and the printed map that the field sheet shares."""
