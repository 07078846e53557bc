"""Interventions: explain each outlying point of a history as an outlier, a shock or a shift."""
