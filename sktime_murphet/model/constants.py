"""The fixed numbers that both Stan and NumPy use. `stan/program.py` writes them into Stan.

They are part of the model's form, and are not saved: changing one changes saved forecasters.
"""

MOST_SLOPE_GAIN = 0.25  # above this it would be a second AR(1) term, and extrapolate curvature
SLOPE_DAMPING = 0.95  # of the slope stage, each step
SEASON_DECAY = 0.95  # of the seasonal stage, each cycle

PSEUDO_COUNT = 0.5  # keeps the log of a count finite, and a Beta's mean logit at its predictor
LEAST_VARIANCE = 1e-10  # below this, lgamma has too few digits left
LEAST_NU = 2.0  # so that Student's t has a variance
TINY = 1e-12  # the nearest that a trend comes to the edge of its link, or a probability to 0 or 1
LAPLACE_TAIL = 3.0

# The size of a standardised error is a smooth |error|, levelled off.
SIZE_SOFTENING = 0.1
LARGEST_SIZE = 10.0
USUAL_SIZE = 0.9

# The noise follows a smooth |level|, levelled off.
LEVEL_SOFTENING = 2.0
FARTHEST_LEVEL = 3.0
