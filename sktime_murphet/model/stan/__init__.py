"""The model as Stan takes it: its source, its data and its parameters."""
