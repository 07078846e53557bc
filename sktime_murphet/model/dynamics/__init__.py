"""What follows the baseline's errors: the filter, and events."""
