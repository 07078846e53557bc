"""The denominators that a forecast is not given."""
