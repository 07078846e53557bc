"""One hierarchical model for many related series. `docs/many-series.md` describes it."""
