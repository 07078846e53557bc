"""Holidays and events: where their dates come from, and their columns at any length of step."""
