"""A quick regression, which says where to start and which columns are worth giving to Stan."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats

SD_PER_MEAN_SIZE = 1.25  # of a normal variable. A few wild values move a mean size less


@dataclass(frozen=True)
class Regression:
    """Ridge regression of a standardised series, with AR(1) errors."""

    estimate: Floats
    rho: float
    residual: Floats
    noise: float  # after the AR term
    plain_noise: float  # without it

    @classmethod
    def of(cls, columns: Floats, z: Floats) -> "Regression":
        plain = z - columns @ ridge(columns, z, 0.3)
        rho = float(np.clip(plain[1:] @ plain[:-1] / (plain @ plain + 1e-300), 0, 0.99))
        variance = float(np.mean(whitened(plain, rho) ** 2))
        estimate = ridge(whitened(columns, rho), whitened(z, rho), variance)
        residual, spare = z - columns @ estimate, max(len(z) - columns.shape[1], 0.25 * len(z))
        noise = np.sqrt(np.sum(whitened(residual, rho) ** 2) / spare)
        return cls(estimate, rho, residual, float(noise), float(np.sqrt(plain @ plain / spare)))


def whitened(x: Floats, rho: float) -> Floats:
    return np.concatenate([np.sqrt(1 - rho * rho) * x[:1], x[1:] - rho * x[:-1]])


def ridge(x: Floats, y: Floats, variance: float) -> Floats:
    return np.linalg.solve(x.T @ x + (variance + 1e-9) * np.eye(x.shape[1]), x.T @ y)
