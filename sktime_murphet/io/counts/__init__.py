"""From parsed rows to one value for each date and segment."""
