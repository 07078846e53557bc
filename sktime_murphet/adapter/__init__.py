"""Plain functions between sktime's pandas data and the fitted state."""
