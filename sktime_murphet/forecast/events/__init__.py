"""Explain each wild point of a history as an outlier, a shock or a shift, and play those out."""
