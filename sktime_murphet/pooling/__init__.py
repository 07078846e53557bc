"""One hierarchical model for many related series. `docs/model.md` describes it."""
