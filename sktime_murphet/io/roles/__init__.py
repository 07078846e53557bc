"""The third pass: which column holds what, and which rows are observations."""
