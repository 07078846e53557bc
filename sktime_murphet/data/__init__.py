"""From pandas objects to arrays on a grid of steps."""
