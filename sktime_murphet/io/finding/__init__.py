"""The first pass: from a source to the columns under its header."""
