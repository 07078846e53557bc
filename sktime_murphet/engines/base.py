"""What an engine is given, and what it must do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.program import compile_program
from sktime_murphet.settings import Settings

# Stan's names for the statistics of each NUTS transition, and ArviZ's.
SAMPLER_STATISTICS = {
    "lp__": "lp",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Frame:
    """Coordinates in which the posterior is close to a standard normal."""

    origin: Floats
    basis: Floats

    def raw(self, free: Floats) -> Floats:
        """Columns of this frame's coordinates as columns of the program's own."""
        return self.origin[:, None] + self.basis @ free


@dataclass(frozen=True)
class Target:
    """A Stan program with its data."""

    source: str
    data: dict[str, Any]

    def seen_from(self, frame: Frame) -> "Target":
        whitening = {"n_whitened": len(frame.origin), "origin": frame.origin, "basis": frame.basis}
        return Target(self.source, {**self.data, **whitening})

    @cached_property
    def embedded(self) -> Any:
        import stanli

        return stanli.Model(mir=compile_program(self.source), data=self.data)

    def density(self, raw: Floats) -> tuple[float, Floats]:
        """The log density and its gradient; minus infinity where they cannot be computed.

        Both engines take their curvature from here, as CmdStan 2.27 cannot report a gradient.
        """
        model = self.embedded
        try:
            value, gradient = model.log_prob_grad(raw)
        except RuntimeError:
            return -np.inf, np.zeros(len(raw))
        if not np.isfinite(value + gradient.sum()):
            return -np.inf, np.zeros(len(raw))
        return value, gradient


class Engine(Protocol):
    """Each method starts at the frame's origin, and returns values in the frame's coordinates."""

    def optimize(self, target: Target, frame: Frame) -> Floats:
        """The best point reached. The caller judges whether it is a mode."""

    def sample(
        self, target: Target, frame: Frame, settings: Settings, seed: int
    ) -> tuple[Floats, dict[str, Floats]]:
        """NUTS draws (chains, draws, coordinates), and `SAMPLER_STATISTICS` (chains, draws)."""

    def variational(
        self, target: Target, frame: Frame, settings: Settings, count: int, seed: int
    ) -> tuple[Floats, bool]:
        """Mean-field ADVI draws (draws, coordinates), and whether it converged."""


def chain_starts(frame: Frame, chains: int, seed: int) -> Floats:
    """Points scattered around the mode, so that R-hat can show chains that never meet."""
    return 0.5 * np.random.default_rng([seed, 1]).standard_normal((chains, len(frame.origin)))


def matched_normals(rng: np.random.Generator, pairs: int, size: int) -> Floats:
    """Columns of mirrored normal draws whose mean is exactly 0 and covariance exactly 1."""
    half = rng.standard_normal((size, pairs))
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / pairs), half)
    return np.stack([half, -half], axis=-1).reshape(size, -1)
