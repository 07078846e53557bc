"""Index labels <-> integer steps, and the calendar facts that the model needs about a step."""
