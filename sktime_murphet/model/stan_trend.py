"""Trends that the user writes in Stan. The same function serves the fit and the forecast."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.baseline.trends import Report, Trend
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.stan.program import compile_stan
from sktime_murphet.model.stan.threads import where_stan_is_safe

# Keeps the user's functions and parameters apart from the model's own names.
_PREFIX = "user_"
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_DEFINITION = re.compile(r"\b(\w+)\s*\(([^()]*)\)\s*\{")
_KEYWORDS = {"if", "for", "while", "profile"}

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


class StanTrend:
    """A trend given as a Stan function of time.

    Parameters
    ----------
    code : str
        Stan functions. One must be ``vector trend(vector t, real a, ...)``, where ``t`` is the
        time in steps since the first observation and the other arguments are parameters.
    parameters : dict of str to str
        The prior of each parameter, as Stan writes it: ``{"a": "normal(0, 1)"}``.
    outputs : list of str, default=()
        Further functions in ``code``, with the same kind of arguments, to show as components.
    scale : {"link", "response"}, default="link"
        Whether ``trend`` returns values on the link scale or in the units of y.

    Examples
    --------
    >>> trend = StanTrend(
    ...     "vector trend(vector t, real top, real rate) { return top * (1 - exp(-rate * t)); }",
    ...     parameters={"top": "normal(0, 2)", "rate": "lognormal(-3, 1)"},
    ... )
    """

    def __init__(
        self,
        code: str,
        parameters: Mapping[str, str],
        *,
        outputs: Sequence[str] = (),
        scale: str = "link",
    ) -> None:
        self.code = code
        self.parameters = parameters
        self.outputs = outputs
        self.scale = scale
        self._check()

    def __repr__(self) -> str:
        return f"StanTrend(parameters={self.parameters!r}, outputs={self.outputs!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StanTrend) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.code)

    def _check(self) -> None:
        if not isinstance(self.code, str):
            raise ValueError(f"code must be Stan source as a string; got {self.code!r}.")
        if not isinstance(self.parameters, Mapping):
            raise ValueError("parameters must map each name to a prior, as {'a': 'normal(0, 1)'}.")
        if isinstance(self.outputs, str) or {"trend", "dynamics", "holidays"} & set(self.outputs):
            raise ValueError(
                "outputs must be a list of function names other than 'trend', 'dynamics' and "
                f"'holidays'; got {self.outputs!r}."
            )
        if self.scale not in ("link", "response"):
            raise ValueError(f"scale must be 'link' or 'response'; got {self.scale!r}.")
        for name, prior in self.parameters.items():
            StatedPrior.parse(name, prior)
        _compile_alone(self.code)
        used = set()
        for function in ("trend", *self.outputs):
            arguments = _arguments(self.code, function)[1:]
            used.update(arguments)
            for name in arguments:
                if name not in self.parameters:
                    raise ValueError(f"{function}() takes {name!r}: give its prior in parameters.")
        for name in self.parameters:
            if name not in used:
                raise ValueError(f"parameters has {name!r}, which no function takes. Remove it.")


@dataclass(frozen=True)
class StatedPrior:
    """One that a user states as text, such as "gamma(2, 0.5)". Stan sees only its numbers."""

    family: str
    arguments: list[float]
    lower: float
    upper: float
    central: Floats  # the median, and the quantiles one normal deviation to either side

    @classmethod
    def parse(cls, name: str, text: str) -> "StatedPrior":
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


def _compile_alone(code: str) -> str:
    # The user's first line stays line 1, so the compiler's line numbers are theirs.
    try:
        return compile_stan(f"functions {{ {code}\n}}")
    except RuntimeError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = code.splitlines() or [""]
        number = min(int(place.group(1)), len(lines)) if place else 1
        raise ValueError(
            f"The StanTrend's code does not compile. Line {number}: {lines[number - 1].strip()}\n"
            f"{error}"
        ) from None


def _definitions(code: str) -> dict[str, str]:
    found = _DEFINITION.findall(_COMMENT.sub(" ", code))
    return {name: arguments for name, arguments in found if name not in _KEYWORDS}


def _arguments(code: str, function: str) -> list[str]:
    declared = [part.split() for part in _definitions(code).get(function, "").split(",")]
    types = [words[-2] if len(words) > 1 else "" for words in declared]
    returns_vector = re.search(rf"\bvector\s+{re.escape(function)}\s*\(", code)
    if not returns_vector or types != ["vector"] + ["real"] * (len(types) - 1):
        raise ValueError(
            f"The StanTrend's code must define `vector {function}(vector t, real a, ...)`, "
            "with time first and then its parameters."
        )
    return [words[-1] for words in declared]


class TrendError(ValueError, RuntimeError):
    """A `StanTrend` compiles, but cannot be run or fitted. Either kind of handler catches it."""

    @classmethod
    def of_the_engine(cls, fault: str) -> "TrendError":
        return cls(
            f"{fault} The fault is in running the StanTrend, and not in y. The embedded engine "
            "(stanli), which both backends use, lacks some of Stan's functions and gets some loops "
            "wrong: write the trend with whole-vector operations and commoner functions."
        )


def _curves(code: str, function: str, t: Floats, values: dict[str, Floats], count: int) -> Floats:
    """Times by draws."""
    import stanli

    time, curves = _arguments(code, function)[0], np.empty((len(t), count))
    try:
        call = stanli.Function(function, mir=_compile_alone(code))
        for draw in range(count):
            curve = call({time: t, **{name: float(each[draw]) for name, each in values.items()}})
            if np.shape(curve) != t.shape:
                raise TrendError(
                    f"The StanTrend's {function}() gives {np.size(curve)} values for {len(t)} "
                    "times. Return one for each element of its first argument."
                )
            curves[:, draw] = curve
    except TrendError:
        raise
    except RuntimeError as error:
        raise TrendError.of_the_engine(f"{function}() cannot be run: {error}.") from None
    return curves


@dataclass(frozen=True)
class UserTrend(Trend):
    """A `StanTrend` on a given history."""

    n_starts = 4

    code: str
    priors: dict[str, str]
    extra_functions: list[str]
    in_units_of_y: bool
    span: float
    lower: float
    width: float

    @property
    def needs_link(self) -> bool:
        return self.in_units_of_y

    def _priors(self) -> dict[str, StatedPrior]:
        return {name: StatedPrior.parse(name, text) for name, text in self.priors.items()}

    def constants(self) -> list[float]:
        return [self.span, self.lower, self.width]

    def parameters(self, priors: Priors) -> list[Parameter]:
        return [prior.parameter(_PREFIX + name) for name, prior in self._priors().items()]

    def stan_functions(self) -> str:
        names = "|".join(_definitions(self.code))
        renamed = re.sub(rf"\b({names})(?=\s*\()", rf"{_PREFIX}\1", self.code)
        values = {
            name: prior.stan_value(f"theta[{place}]")
            for place, (name, prior) in enumerate(self._priors().items(), start=1)
        }
        arguments = ["u * constants[1]", *(values[n] for n in _arguments(self.code, "trend")[1:])]
        return (
            f"{renamed}\n"
            "vector trend_curve(vector u, vector poly, vector theta, matrix since, real gamma,\n"
            "                   vector delta, vector capacity, vector constants) {\n"
            f"  return ({_PREFIX}trend({', '.join(arguments)}) - constants[2]) / constants[3];\n"
            "}\n"
        )

    def stan_prior(self) -> str:
        priors = enumerate(self._priors().values(), start=1)
        return "\n".join(prior.stan_statement(f"trend_theta[{place}]") for place, prior in priors)

    def _evaluate(self, function: str, u: Floats, draws: Draws) -> Floats:
        t, count = u[:, 0] * self.span, len(draws["sigma"])
        values = {name: draws[_PREFIX + name] for name in _arguments(self.code, function)[1:]}
        curves = where_stan_is_safe(_curves, self.code, function, t, values, count)
        if not np.isfinite(curves).all():
            when = t[~np.isfinite(curves).all(axis=1)][0]
            raise TrendError(
                f"The StanTrend's {function}() is not finite at t = {when:g} for some of its "
                "parameters' values. Make it valid at that time for all that the priors allow."
            )
        return curves

    def curve(
        self, u: Floats, draws: Draws, changepoint_effect: Floats | float, capacity: Floats
    ) -> Floats:
        return (self._evaluate("trend", u, draws) - self.lower) / self.width

    def output_names(self) -> list[str]:
        return self.extra_functions

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        return [self._evaluate(name, u, draws) for name in self.extra_functions]

    def report(self, draws: Draws, span: float) -> Report:
        return {name: (draws[_PREFIX + name], "as in the StanTrend") for name in self.priors}
