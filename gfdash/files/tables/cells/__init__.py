"""What one cell holds: numbers, dates, depths, angles, units and qualifiers."""
