"""From a Stan model to posterior draws."""
