"""The fourth pass: from cells to dates, numbers and labels."""
