"""The parts of the model. Each has a twin in `stan_models/`, and the tests tie the two."""
