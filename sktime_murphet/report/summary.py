"""The parameters under their public names and in their documented units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints, evenly
from sktime_murphet.checks import require
from sktime_murphet.forecast.extrapolation import draw_damping
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.simulation import interval_levels
from sktime_murphet.model.baseline.seasonal_shifts import SeasonalShift, in_order
from sktime_murphet.model.structure import Model

_Row = tuple[str, Floats, str]  # an element's label, draws and unit

# The unit of a row that an earlier release had, and that is kept at 0 for programs that read it.
_UNUSED = "none: no longer in the model"
ON_A_CURVE = ", against the column's mean effect"
_PLAIN = {
    "rho": "correlation",
    "alpha": "gain",
    "psi": "decay per step",
    "slope_gain": "gain",
    "g": "gain",
    "volatility_weight": "share",
    "volatility_gain": "gain",
    "noise_gain": "gain",  # in older saved models
    "sigma": "link",
    "dispersion_power": "",
    "nu": "degrees of freedom",
    "outlier_share": "share",
    "outlier_width": "times sigma",
    "season_fade": "power of the harmonic",
    "trend_strength": "times the prior's scale",
    **{
        f"{bound}_{name}": unit
        for bound in ("lower", "upper")
        for name, unit in {
            "log_odds": "log odds of the bound, beside the filtered ones",
            "pull": "log odds per sd of the level",  # in older saved models
            "stickiness": "log odds after a value at the bound",  # in older saved models
        }.items()
    },
}


@dataclass(frozen=True)
class Variable:
    values: Floats  # draws along the last axis
    unit: str | list[str]
    labels: list[str] | None = None  # of a vector's elements


def effect_unit(model: Model, multiplies: bool) -> tuple[float, str]:
    return (model.scales.typical_size, "share of the trend") if multiplies else (1.0, "link")


def _regressors(model: Model, draws: Draws) -> dict[str, Variable]:
    first = model.seasonality.width
    betas: list[_Row] = []
    curves: list[_Row] = []
    fourier: list[_Row] = []
    for regressor in model.regressors:
        effects = draws["effects"][first : first + regressor.width]
        own, of_season = np.split(effects, [len(regressor.unit)])
        first += regressor.width
        size, unit = effect_unit(model, regressor.multiplicative)
        against = f", against {regressor.categories[0]}" if regressor.categories else " per unit"
        rows, against = (curves, ON_A_CURVE) if regressor.curve else (betas, against)
        pairs = zip(regressor.labels, regressor.readout @ own / size, strict=True)
        rows += [(label, values, unit + against) for label, values in pairs]
        if not len(own):
            zeros = np.zeros(effects.shape[1])
            betas.append((str(regressor.name), zeros, "none: constant in the history"))
        size, unit = effect_unit(model, model.seasons_multiply)
        pairs = zip(regressor.fourier_labels, of_season / size, strict=True)
        fourier += [(label, values, unit) for label, values in pairs]
    return _vectors(beta=betas, curve=curves, conditional=fourier)


def _vectors(**named: list[_Row]) -> dict[str, Variable]:
    """A variable for each name that has any rows."""
    found = {}
    for name, rows in named.items():
        if rows:
            labels, values, units = zip(*rows, strict=True)
            found[name] = Variable(np.array(values), list(units), list(labels))
    return found


def _holidays(model: Model, draws: Draws) -> dict[str, Variable]:
    if (holidays := model.holidays) is None:
        return {}
    size, unit = effect_unit(model, model.seasons_multiply)
    listed, unit = holidays.effects, f"{unit} per day"
    columns = model.groups["holidays"][0][: holidays.width]
    effects, shares = np.split(draws["effects"][columns], [len(listed)])
    own = dict(zip(listed, effects / size, strict=True))
    plain = {effect.key[:2]: own[effect] for effect in listed if not effect.observed}
    usual = holidays.days_off.usual if holidays.days_off else []
    replaced: list[_Row] = []
    for effect, share, weekday in zip(holidays.replacing, shares, usual, strict=True):
        own[effect] = own[effect] + share * weekday / size  # on the weekdays that it fell on
        label = f"unseen day of {effect.family}" if effect.name is None else effect.label
        replaced.append((label, share, "share of the weekday's effect"))
    # A day in lieu has its holiday's effect, and its own on top.
    named = [
        (effect.label, own[effect] + effect.observed * plain.get(effect.key[:2], 0.0), unit)
        for effect in listed
        if effect.name is not None
    ]
    unseen = [(str(e.family), own[e], unit) for e in listed if e.name is None and not e.observed]
    return _vectors(holiday=named, unseen_day=unseen, replaces=replaced)


def _patterns(model: Model, draws: Draws) -> dict[str, Variable]:
    size, unit = effect_unit(model, model.seasons_multiply)
    labels, effects = model.patterns.labels(model.axis), draws["effects"]
    effects, gains = np.split(effects, [len(effects) - len(model.drifts)])
    pairs = zip(labels, effects[len(effects) - len(labels) :] / size, strict=True)
    drifts: dict[str, Floats] = {}
    for drift, gain in zip(model.drifts, gains, strict=True):
        start, end = (
            model.axis.describe(step) for step in _steps_at(model, [drift.start, drift.end])
        )
        label = f"{drift.label}, {start} to {end}"
        drifts[label] = drifts.get(label, 0) + gain
    return _vectors(
        pattern=[(label, values, unit) for label, values in pairs],
        drift=[
            (label, gain, "link, gained by its largest effect") for label, gain in drifts.items()
        ],
    )


def variables(model: Model, draws: Draws, aligned: bool = False) -> dict[str, Variable]:
    """The parameters by public name. `aligned` pads `A_sin` with 0 for a two-step cycle."""
    draws = {name: values.astype(float) for name, values in draws.items()}
    found = {name: Variable(*item) for name, item in model.trend.report(draws, model.span).items()}
    ours = {
        **_changepoints(model, draws),
        **_seasons(model, draws, aligned),
        **_regressors(model, draws),
        **_holidays(model, draws),
        **_patterns(model, draws),
        **{name: Variable(draws[name], unit) for name, unit in _PLAIN.items() if name in draws},
    }
    former = ["noise_gain"] * model.dynamics.adaptive
    for bound in ("lower", "upper"):
        former += [f"{bound}_pull", f"{bound}_stickiness"] * (f"{bound}_log_odds" in ours)
    ours |= {name: Variable(0 * draws["sigma"], _UNUSED) for name in former if name not in ours}
    # A StanTrend may use a name that the model has too.
    return {f"trend_{n}" if n in ours else n: item for n, item in found.items()} | ours


def _counted(count: int) -> list[str]:
    return [str(place) for place in range(1, count + 1)]


def _changepoints(model: Model, draws: Draws) -> dict[str, Variable]:
    if "delta" not in draws:
        return {}
    delta, unit = draws["delta"], "link"
    if model.trend.delta_on_slope:
        delta, unit = delta / model.span, model.trend.report(draws, model.span)["k"][1]
    return {
        "delta": Variable(delta, unit, _counted(len(delta))),
        "gamma": Variable(draws["gamma"] / model.span, "per step"),
    }


def _seasons(model: Model, draws: Draws, aligned: bool) -> dict[str, Variable]:
    seasons = model.seasonality
    if not seasons.width:
        return {}
    size, unit = effect_unit(model, model.seasons_multiply)
    effects, sine = draws["effects"][: seasons.width] / size, seasons.terms["sine"]
    cosines = effects[~sine]
    sines = np.zeros_like(cosines)
    places = np.cumsum(~sine)[sine]  # each sine comes just before its cosine
    sines[places] = effects[sine]
    shown = list(range(len(sines))) if aligned else places.tolist()
    units = [
        f"{unit} (period {period:g}, harmonic {harmonic})"
        for period, harmonics in zip(seasons.periods, seasons.harmonics, strict=True)
        for harmonic in harmonics
    ]
    periods = [f"{period:g}" for period in seasons.periods]
    return {
        "A_sin": Variable(sines[shown], [units[i] for i in shown], [str(i + 1) for i in shown]),
        "B_cos": Variable(cosines, units, _counted(len(sines))),
        "season_strength": Variable(draws["season_strength"], "times the prior's scale", periods),
    }


def flattened(found: dict[str, Variable]) -> tuple[list[str], list[str], Floats]:
    """The name, unit and draws of each scalar, as in `delta[1]`."""
    names, units = [], []
    for name, variable in found.items():
        labelled = [name] if variable.labels is None else [f"{name}[{n}]" for n in variable.labels]
        names += labelled
        units += np.broadcast_to(variable.unit, len(labelled)).tolist()
    return names, units, np.vstack([variable.values for variable in found.values()])


def summarise(fitted: Fitted, coverage: float = 0.95) -> pd.DataFrame:
    posterior = fitted.posterior
    found = variables(fitted.model, posterior.draws)
    count = len(posterior.draws["sigma"])
    for name, values in draw_damping(fitted.model, posterior, fitted.seed, count).items():
        found[f"future_{name}"] = Variable(values, "decay per step")
    if recurrence := fitted.recurrence:
        factors = recurrence.factors(evenly(np.random.default_rng(fitted.seed), count))
        runs = [(label, size * factors, "link") for label, size in recurrence.runs.items()]
        found |= _vectors(may_recur=runs)
    names, units, values = flattened(found | _former_rows(fitted, found))
    lower, upper = np.quantile(values, interval_levels([coverage]), axis=1)
    mean, sd = values.mean(axis=1), values.std(axis=1, ddof=1)
    table: dict[str, Any] = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
    if posterior.method == "nuts":
        mixed = mixing(values.T.reshape(posterior.n_chains, -1, len(names)))
        exact = [unit == _UNUSED for unit in units]
        table |= {n: np.where(exact, 1 if n == "r_hat" else count, mixed[n]) for n in mixed}
    frame = pd.DataFrame({**table, "unit": units}, index=pd.Index(names, name="parameter"))
    return with_seasonal_shifts(frame, fitted.model, fitted.model.seasonal_shifts, coverage)


def _former_rows(fitted: Fitted, found: dict[str, Variable]) -> dict[str, Variable]:
    """The rows of earlier releases' summaries, with the values that today's model implies."""
    model, unused = fitted.model, []
    if len(fitted.detection.at_fit) or fitted.inflation:  # a rare bound counted as one too
        unused.append("event_chance")
    if model.holidays is not None and not model.holidays.by_day:
        unused += [f"holiday[{name} (observed)]" for name in model.holidays.in_lieu(model.axis)]
    rows = {f"future_{name}": found[name] for name in ("psi", "alpha") if model.dynamics.adaptive}
    return rows | dict.fromkeys(unused, Variable(0 * found["sigma"].values, _UNUSED))


def normal_table(names: list[str], mean: Any, sd: Any, units: Any, coverage: float) -> pd.DataFrame:
    reach = special.ndtri((1 + coverage) / 2) * sd
    columns = {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach, "unit": units}
    return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))


def with_seasonal_shifts(
    table: pd.DataFrame, model: Model, shifts: list[SeasonalShift], coverage: float
) -> pd.DataFrame:
    settled = [shift for shift in in_order(shifts) if shift.settled]
    if not settled:
        return table
    names = [f"season_change[every {c.cycle} from {model.axis.describe(c.step)}]" for c in settled]
    size, sd = np.transpose([(shift.size, shift.sd) for shift in settled])
    return pd.concat([table, normal_table(names, size, sd, "link", coverage)])


def _steps_at(model: Model, times: Any) -> Ints:
    steps = np.arange(model.origin, model.origin + int(np.ceil(model.span)) + 1)
    return model.origin + np.searchsorted(model.time(steps) + 0.5, times)


def changepoint_labels(model: Model) -> pd.Index:
    steps = _steps_at(model, model.changepoints.at * model.span)
    return model.axis.labels(np.append(steps, model.origin))[:-1]  # an empty list has no labels


def fitted_parameters(fitted: Fitted) -> dict[str, Any]:
    """Posterior means, and the periods and changepoints that the model chose."""
    model = fitted.model
    found = variables(model, fitted.posterior.draws, aligned=True)
    return {
        **{name: variable.values.mean(axis=-1) for name, variable in found.items()},
        "periods": list(model.seasonality.periods),
        "harmonics": [list(harmonics) for harmonics in model.seasonality.harmonics],
        "changepoints": changepoint_labels(model),
        **({"weekly_date": reading} if (reading := weekly_date(model)) else {}),
    }


def weekly_date(model: Model) -> str | None:
    """Which day of its week a date was taken for, where holidays made that matter."""
    if model.holidays is None or model.holidays.weeks_start is None:
        return None
    return "first day" if model.holidays.weeks_start else "last day"


def mixing(chains: Floats) -> dict[str, Floats]:
    """Stan's rank-normalised R-hat and effective sample sizes."""
    import stanli

    names = [f"x{place}" for place in range(chains.shape[2])]
    blank = np.zeros((*chains.shape[:2], len(stanli.SAMPLER_COLUMNS)))
    found = stanli.Fit(names, chains, blank, max_depth=0, seed=0).summary()
    return {"r_hat": found.r_hat, "ess_bulk": found.ess_bulk, "ess_tail": found.ess_tail}


def to_arviz(fitted: Fitted) -> Any:
    arviz, posterior = require("arviz", "arviz"), fitted.posterior
    found = variables(fitted.model, posterior.draws)
    chains = {n: np.stack(np.split(item.values.T, posterior.n_chains)) for n, item in found.items()}
    groups: dict[str, dict[str, Any]] = {"posterior": chains}
    if posterior.sampler:
        groups["sample_stats"] = {name: values.copy() for name, values in posterior.sampler.items()}
        groups["sample_stats"]["diverging"] = posterior.sampler["diverging"] > 0
    vectors = {name: item.labels for name, item in found.items() if item.labels is not None}
    axes = {
        "coords": {f"{name}_term": labels for name, labels in vectors.items()},
        "dims": {name: [f"{name}_term"] for name in vectors},
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **axes)
    return arviz.from_dict(groups, **axes)
