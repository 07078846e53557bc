"""The curve that Prophet would draw: trend, seasons, regressors and holidays."""
