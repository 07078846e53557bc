"""The forecaster's side of sktime: its hooks, and the series that it holds."""
