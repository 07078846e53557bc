"""How values scatter around the predictor, and when they land on a bound."""
