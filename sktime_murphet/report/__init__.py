"""A fit as tables, advice and pictures."""
