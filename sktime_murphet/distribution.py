"""A forecast as a skpro distribution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from skpro.distributions.base import BaseDistribution

from sktime_murphet import notices
from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.forecast.simulation import all_paths, sorted_quantiles
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.likelihoods.unbounded import Gaussian
from sktime_murphet.model.structure import DesignRows

_INTEGER_TOLERANCE = 1e-6  # a rate times its trials is a count, within rounding


@dataclass(frozen=True, repr=False, eq=False)
class Cell:
    """One time of one series: each path's value, and the distribution it was drawn from."""

    values: Floats
    likelihood: Likelihood
    trials: Any  # one number, or one for each path
    predictor: Floats
    scale: Floats
    draws: Draws
    probabilities: dict[float, Floats]  # of being at a bound, by its side

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cell) and _same(vars(self), vars(other))

    def unknown(self) -> "Cell":
        """One for a time that was not forecast."""
        return replace(self, values=self.values * np.nan)

    def log_mass(self, y: float) -> float:
        """Only a count, or a bound that the paths reach, has a probability of its own."""
        likelihood = self.likelihood
        if likelihood.counts:
            count = likelihood.encode(np.array(y), self.trials)
            return self.log_density(y, np.abs(count - np.round(count)) < _INTEGER_TOLERANCE)
        at_bound = likelihood.bounded and y in (likelihood.lower, likelihood.upper)
        has_mass = at_bound and y in self.values
        return self.log_density(y) if has_mass else -np.inf

    def log_density(self, y: float, possible: Any = True) -> float:
        likelihood = self.likelihood
        each = likelihood.mixture_log_density(
            y, self.trials, self.predictor, self.scale, self.draws
        )
        for side, probability in reversed(self.probabilities.items()):
            each = each + np.log1p(-probability)
            if y == (likelihood.lower if side > 0 else likelihood.upper):
                each = np.logaddexp(each, np.log(probability))
        return float(special.logsumexp(np.where(possible, each, -np.inf)) - np.log(len(each)))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return bool(np.array_equal(one, other))


def cells_of(fitted: Any, rows: DesignRows) -> tuple[Any, pd.Index]:
    """One column of cells, for a series fitted alone or in a pool."""
    paths, likelihood = all_paths(fitted, rows), fitted.model.likelihood
    draws, probabilities = fitted.noise_draws(), paths.probabilities
    trials = paths.trials if paths.trials.shape[1] > 1 else paths.trials[:, 0]
    parts = enumerate(zip(paths.values, trials, paths.predictor, paths.scale, strict=True))
    cells = []
    for row, (values, own, mu, scale) in parts:
        at_bound = {side: each[row] for side, each in probabilities.items()}
        cells.append(Cell(values, likelihood, own, mu, scale, draws, at_bound))
    return np.array(cells)[:, None], pd.RangeIndex(1)


class PathDistribution(BaseDistribution):
    """The distribution of simulated forecast paths.

    Quantiles, the CDF, moments and energies are those of the paths, so they agree with the
    forecaster's other methods. The density is the mean of the densities that the paths' values
    were drawn from, so a log loss is finite: for a count or a bound it is a probability, as `pmf`
    is. `ppf` interpolates between paths, so it inverts `cdf` only to within one of them. `sample`
    draws whole paths.

    Parameters
    ----------
    cells : numpy.ndarray of Cell
        Times by variables, or 0-dimensional for a scalar distribution.
    random_state : int, optional
        Seeds `sample`.
    index, columns : pandas.Index, optional

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_murphet import MurphetForecaster
    >>> forecaster = MurphetForecaster(random_state=0).fit(pd.Series([0.3, 0.32, 0.31] * 4))
    >>> float(forecaster.predict_proba([1]).iat[0, 0].cdf(0.9))
    1.0
    """

    _tags = {
        "capabilities:approx": ["ppf"],
        "capabilities:exact": ["mean", "var", "energy", "pdf", "log_pdf", "pmf", "log_pmf", "cdf"],
        "distr:paramtype": "nonparametric",
        "distr:measuretype": "mixed",
        "broadcast_init": "off",
    }

    def __init__(
        self, cells: Any, random_state: int | None = None, index: Any = None, columns: Any = None
    ) -> None:
        self.cells = cells
        self.random_state = random_state
        self._rng = np.random.default_rng(random_state)
        super().__init__(index=index, columns=columns)

    def _paths(self) -> Floats:
        return np.array([cell.values for cell in self.cells.flat]).reshape(*self.shape, -1)

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        # Under a MultiIndex skpro reads `.loc[:, columns]` as a row key, which breaks CRPS.
        match rowidx, colidx:
            case (slice(start=None, stop=None), list(names)), None if set(names) <= set(
                self.columns
            ):
                rowidx, colidx = None, names
        times = isinstance(rowidx, pd.Index) and rowidx.nlevels == self.index.nlevels
        if not times or (rows := self.index.get_indexer_for(rowidx)).min(initial=0) >= 0:
            return super()._loc(rowidx, colidx)
        # A backtest asks for its test rows, and is still scored on those that were forecast.
        notices.warn(
            f"The forecast has no row for {rowidx[rows < 0][0]}, so its values there are NaN, "
            "which a mean score leaves out. Forecast those times. In a backtest, give y a row of "
            "NaN for each time that it lacks, as y.asfreq does."
        )
        part = super()._loc(None, pd.Index([colidx]) if np.isscalar(colidx) else colidx)
        cells = part.cells[rows]
        cells[rows < 0] = self.cells.flat[0].unknown()
        return self._part(cells, rowidx, part.columns)

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Any:
        # skpro takes the -1 of a missing label for the last place. A lone column needs no name.
        places = super()._get_indexer_like_pandas(index, keys)
        if (places < 0).any() and not (index is self.columns and len(index) == 1):
            raise KeyError(f"The forecast has {index}, which lacks some of {keys}.")
        return places

    def _at(self, rowidx: Any = None, colidx: Any = None) -> "PathDistribution":
        row = self._get_indexer_like_pandas(self.index, pd.Index([rowidx]))
        return self._iat(row[0], self._get_indexer_like_pandas(self.columns, [colidx])[0])

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "PathDistribution":
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (
            np.atleast_1d(np.arange(size)[slice(None) if chosen is None else chosen])
            for size, chosen in zip(self.shape, (rowidx, colidx), strict=True)
        )
        cells = self.cells[np.ix_(rows, columns)]
        return self._part(cells, self.index[rows], self.columns[columns])

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "PathDistribution":
        return self._part(np.array(self.cells[rowidx, colidx]))

    def _part(self, cells: Any, index: Any = None, columns: Any = None) -> "PathDistribution":
        part = type(self)(cells, self.random_state, index, columns)
        part._rng = self._rng  # or each subset would draw the same sample again
        return part

    def _mean(self) -> Floats:
        return self._paths().mean(axis=-1)

    def _var(self) -> Floats:
        return self._paths().var(axis=-1, ddof=1)

    def _cdf(self, x: Any) -> Floats:
        x, paths = np.asarray(x, dtype=float), self._paths()
        unknown = np.isnan(x) | np.isnan(paths[..., 0])
        return np.where(unknown, np.nan, (paths <= x[..., None]).mean(axis=-1))

    def _ppf(self, p: Any) -> Floats:
        p = np.asarray(p, dtype=float)
        valid = (p >= 0) & (p <= 1)
        found = sorted_quantiles(np.sort(self._paths()), np.where(valid, p, 0)[..., None])
        return np.where(valid, found[..., 0], np.nan)

    def _each(self, log_value: Any, x: Any) -> Floats:
        pairs = zip(self.cells.flat, np.ravel(x).astype(float), strict=True)
        logs = [log_value(cell, y) if np.isfinite(y) else -abs(y) for cell, y in pairs]
        return np.where(np.isnan(self._mean()), np.nan, np.reshape(logs, self.shape))

    def _log_pdf(self, x: Any) -> Floats:
        return self._each(Cell.log_density, x)

    def _pdf(self, x: Any) -> Floats:
        return np.exp(self._log_pdf(x))

    def _log_pmf(self, x: Any) -> Floats:
        return self._each(Cell.log_mass, x)

    def _pmf(self, x: Any) -> Floats:
        return np.exp(self._log_pmf(x))

    def _over_columns(self, energy: Floats) -> Floats:
        return energy.sum(axis=1) if self.ndim else energy

    def _energy_x(self, x: Any) -> Floats:
        return self._over_columns(np.abs(self._paths() - np.expand_dims(x, -1)).mean(axis=-1))

    def _energy_self(self) -> Floats:
        ordered = np.sort(self._paths())
        count = ordered.shape[-1]
        return self._over_columns(ordered @ (2 * np.arange(count) - count + 1) * 2 / count**2)

    def _sample(self, n_samples: int | None = None) -> Any:
        paths = self._paths()
        chosen = np.moveaxis(paths, -1, 0)[self._rng.integers(paths.shape[-1], size=n_samples or 1)]
        if not self.ndim:
            return chosen[0] if n_samples is None else pd.DataFrame(chosen)
        frames = [pd.DataFrame(path, index=self.index, columns=self.columns) for path in chosen]
        return frames[0] if n_samples is None else pd.concat(frames, keys=range(n_samples))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Small instances for skpro's checks: a table, and a scalar."""
        mu, scale = np.random.default_rng(0).normal(size=(6, 20)), np.ones(20)
        cells = np.array([Cell(row + row[::-1], Gaussian(), 1.0, row, scale, {}, {}) for row in mu])
        table = {"index": pd.Index([1, 2, 5]), "columns": pd.Index(["a", "b"])}
        return [{"cells": cells.reshape(3, 2), **table}, {"cells": np.array(cells[0])}]
