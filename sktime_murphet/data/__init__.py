"""From pandas objects and files to arrays on a grid of steps."""
