"""From posterior draws to simulated paths, and the state that is saved between them."""
