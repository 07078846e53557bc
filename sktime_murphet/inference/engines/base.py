"""What an engine is given, and what it must do."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.program import compile_program
from sktime_murphet.model.stan.stan_model import StanModel, stan_data

# Stan's names for the statistics of each NUTS transition, and ArviZ's.
SAMPLER_STATISTICS = {
    "lp__": "lp",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Whitening:
    """Coordinates in which the posterior is close to a standard normal."""

    origin: Floats
    basis: Floats

    def moved(self, free: Floats) -> "Whitening":
        """The same basis, with its origin at a point of these coordinates."""
        return Whitening(self.origin + self.basis @ free, self.basis)

    def raw(self, free: Floats) -> Floats:
        """The program's unconstrained coordinates by draws, from whitened ones."""
        return self.origin[:, None] + self.basis @ free


@dataclass(frozen=True)
class LogDensity:
    """A Stan program with its data, and the interventions that it is to take as given."""

    source: str
    data: dict[str, Any]
    interventions: Floats  # what they carry to each point, and then each point's own jump
    _last: dict[bytes, tuple[float, Floats]] = field(default_factory=dict, init=False)

    @classmethod
    def from_stan_model(cls, stan: StanModel) -> "LogDensity":
        return cls(stan.source(), stan_data(stan), np.zeros(2 * len(stan.data.y)))

    def given(self, interventions: Floats) -> "LogDensity":
        other = replace(self, interventions=interventions)
        vars(other)["_with_live_interventions"] = self._with_live_interventions
        return other

    def data_in(self, whitening: Whitening) -> dict[str, Any]:
        """All the data for an engine that is to work in whitened coordinates."""
        basis = {"n_whitened": len(whitening.origin), **vars(whitening)}
        given = {"n_given": len(self.interventions), "given_interventions": self.interventions}
        return self.data | basis | given

    def embedded(self, data: dict[str, Any]) -> Any:
        import stanli

        return stanli.Model(mir=compile_program(self.source), data=_as_json(data))

    @cached_property
    def _with_live_interventions(self) -> Any:
        # stanli cannot change a model's data, and a new model costs as much as a search for the
        # mode. So here the interventions are parameters, which `evaluate` holds still.
        return self.embedded(self.data | {"n_given": 0, "given_interventions": []})

    def evaluate(self, raw: Floats) -> tuple[float, Floats]:
        """The log density and its gradient; minus infinity where they cannot be computed.

        Both engines take their Hessian from here, as CmdStan 2.27 cannot report a gradient.
        """
        key = raw.tobytes()
        if key not in self._last:  # each stage of a fit starts where the one before ended
            self._last.clear()
            self._last[key] = self._evaluated(raw)
        return self._last[key]

    def _evaluated(self, raw: Floats) -> tuple[float, Floats]:
        model = self._with_live_interventions
        with suppress(RuntimeError):
            value, gradient = model.log_prob_grad(np.concatenate([raw, self.interventions]))
            gradient = gradient[: len(raw)]
            if math.isfinite(value + sum(gradient.tolist())):
                return value, gradient
        return -np.inf, np.zeros(len(raw))


def _as_json(data: dict[str, Any]) -> str:
    """Writing a float is slow, and columns of holidays or patterns repeat a few many times."""

    def written(values: Floats) -> str:
        distinct, which = np.unique(values, return_inverse=True)
        words = np.array(json.dumps(distinct.tolist())[1:-1].split(", "), dtype=object)
        rows = (",".join(row) for row in words[which.reshape(values.shape)].tolist())
        return f"[[{'],['.join(rows)}]]"

    arrays = {name: np.asarray(values) for name, values in data.items()}
    tables = {name: written(each) for name, each in arrays.items() if each.ndim == 2 and each.size}
    rest = json.dumps({name: each.tolist() for name, each in arrays.items() if name not in tables})
    return "{" + "".join(f'"{name}":{table},' for name, table in tables.items()) + rest[1:]


class Engine(Protocol):
    """Each method starts at the whitening's origin, and returns draws in its coordinates."""

    def optimize(self, density: LogDensity, whitening: Whitening, rough: bool) -> Whitening:
        """A whitening at the best point reached. The caller judges whether that is a mode."""

    def sample(
        self, density: LogDensity, whitening: Whitening, settings: Settings, seed: int
    ) -> tuple[Floats, dict[str, Floats]]:
        """NUTS draws (chains, draws, coordinates), and `SAMPLER_STATISTICS` (chains, draws)."""

    def variational(
        self, density: LogDensity, whitening: Whitening, settings: Settings, count: int, seed: int
    ) -> tuple[Floats, bool]:
        """Mean-field ADVI draws (draws, coordinates), and whether it converged."""


def chain_starts(whitening: Whitening, chains: int, seed: int) -> Floats:
    """Chains by coordinates: scattered, so that R-hat can show chains that never meet."""
    return 0.5 * np.random.default_rng([seed, 1]).standard_normal((chains, len(whitening.origin)))


def matched_normals(rng: np.random.Generator, pairs: int, size: int) -> Floats:
    """Columns of mirrored normal draws whose mean is exactly 0 and covariance exactly 1."""
    half = rng.standard_normal((size, pairs))
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / pairs), half)
    return np.stack([half, -half], axis=-1).reshape(size, -1)
