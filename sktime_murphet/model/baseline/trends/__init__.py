"""The built-in trends, by the names that `trend` takes."""

from sktime_murphet.model.baseline.trends.base import Trend
from sktime_murphet.model.baseline.trends.diffusion import Diffusion
from sktime_murphet.model.baseline.trends.logistic import Logistic
from sktime_murphet.model.baseline.trends.polynomial import Flat, Linear, Quadratic, Step

TRENDS: dict[str, type[Trend]] = {
    "linear": Linear,
    "step": Step,
    "quadratic": Quadratic,
    "flat": Flat,
    "logistic": Logistic,
    "diffusion": Diffusion,
}
