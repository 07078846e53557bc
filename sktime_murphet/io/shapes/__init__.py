"""The second pass: from a table of any shape to one with its dates down a column."""
