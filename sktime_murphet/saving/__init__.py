"""Saved formats, and the migrations between them."""
