"""From a Stan problem to posterior draws."""
