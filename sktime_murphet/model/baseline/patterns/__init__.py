"""Calendar patterns too sharp for a few Fourier terms. Each is a column only where the history
shows it cycle after cycle, so a series without one pays nothing."""
