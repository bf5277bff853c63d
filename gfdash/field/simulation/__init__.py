"""Random fields and conditional simulation."""
