"""Changes of a season: surprises that repeat at one place in a cycle, such as lower weekends."""
