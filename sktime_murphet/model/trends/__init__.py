"""The built-in trends, by the names that `trend` takes."""

from sktime_murphet.model.trends.base import Trend
from sktime_murphet.model.trends.diffusion import Diffusion
from sktime_murphet.model.trends.logistic import Logistic
from sktime_murphet.model.trends.polynomial import Flat, Linear, Quadratic, Step

TRENDS: dict[str, type[Trend]] = {
    "linear": Linear,
    "step": Step,
    "quadratic": Quadratic,
    "flat": Flat,
    "logistic": Logistic,
    "diffusion": Diffusion,
}
