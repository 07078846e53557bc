"""Priors that users state as text, such as "gamma(2, 0.5)". Stan sees only its numbers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.model.parameters import Parameter

# Stan's name and arguments -> SciPy's distribution.
_FAMILIES: dict[str, Any] = {
    "normal": lambda stats, mu, sigma: stats.norm(mu, sigma),
    "student_t": lambda stats, nu, mu, sigma: stats.t(nu, mu, sigma),
    "cauchy": lambda stats, mu, sigma: stats.cauchy(mu, sigma),
    "logistic": lambda stats, mu, sigma: stats.logistic(mu, sigma),
    "lognormal": lambda stats, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "exponential": lambda stats, rate: stats.expon(scale=1 / rate),
    "gamma": lambda stats, shape, rate: stats.gamma(shape, scale=1 / rate),
    "inv_gamma": lambda stats, shape, scale: stats.invgamma(shape, scale=scale),
    "weibull": lambda stats, shape, scale: stats.weibull_min(shape, scale=scale),
    "beta": lambda stats, a, b: stats.beta(a, b),
    "uniform": lambda stats, lower, upper: stats.uniform(lower, upper - lower),
}


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: list[float]
    lower: float
    upper: float
    central: Floats  # the median, and the quantiles one normal deviation to either side

    @classmethod
    def parse(cls, name: str, text: str) -> "Prior":
        from scipy import stats

        try:
            family, listed = re.findall(r"^\s*(\w+)\s*\((.*)\)\s*$", text)[0]
            arguments = [float(number) for number in listed.split(",")]
            with np.errstate(all="ignore"):
                distribution = _FAMILIES[family](stats, *arguments)
                central = distribution.ppf(special.ndtr([-1, 0, 1]))
        except (IndexError, KeyError, TypeError, ValueError, ZeroDivisionError):
            central = np.array([np.nan])
        if not np.isfinite(central).all():
            raise ValueError(
                f"The prior of {name!r} must be one of {', '.join(_FAMILIES)} with valid numbers, "
                f"as in 'normal(0, 1)'; got {text!r}."
            )
        lower, upper = distribution.support()
        return cls(family, arguments, float(lower), float(upper), central)

    def _constrain(self, x: Floats) -> Floats:
        if np.isfinite(self.upper):
            return self.lower + (self.upper - self.lower) * special.expit(x)
        return np.exp(x) if np.isfinite(self.lower) else x

    def _free(self, value: Floats) -> Floats:
        if np.isfinite(self.upper):
            return special.logit((value - self.lower) / (self.upper - self.lower))
        return np.log(value) if np.isfinite(self.lower) else value

    def parameter(self, name: str) -> Parameter:
        low, middle, high = self._free(self.central)
        scale = float(high - low) / 2
        return Parameter(
            name, float(middle), scale, self._constrain, normal_prior=False, information=scale**-2
        )

    def stan_value(self, free: str) -> str:
        if np.isfinite(self.upper):
            return f"({self.lower!r} + {self.upper - self.lower!r} * inv_logit({free}))"
        return f"exp({free})" if np.isfinite(self.lower) else free

    def stan_statement(self, free: str) -> str:
        """The log density of the unconstrained value, with its Jacobian."""
        jacobian = free if np.isfinite(self.lower) else "0"
        if np.isfinite(self.upper):
            jacobian = f"log_inv_logit({free}) + log1m_inv_logit({free})"
        numbers = ", ".join(map(repr, self.arguments))
        return f"target += {self.family}_lpdf({self.stan_value(free)} | {numbers}) + {jacobian};"
