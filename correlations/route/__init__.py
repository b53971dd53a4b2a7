"""A conveying line: one straight pipe, a whole route, and its blower."""
