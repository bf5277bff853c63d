"""Parcels: where each one lies, and the sites that decide their means."""
