"""A laboratory's table as results, each with its site, date, depth and unit."""
