"""The `sktime-murphet` command: from a file to a forecast, a table and a page."""
