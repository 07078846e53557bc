"""Named parameters, and their places in the one unconstrained vector that Stan sees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.priors import Normal

_TILE = 16
# Stan knows each by its place here, as NOISE_BLOCK and so on. It takes "linear" from the end.
BLOCKS = (
    "noise",
    "outliers",
    "shape",
    "inflation",
    "ar",
    "level",
    "season",
    "volatility",
    "trend",
    "gamma",
    "delta",
    "trend_strength",
    "strength",
    "families",
    "linear",
)


@dataclass(frozen=True)
class Parameter:
    """`transform(loc + scale * raw)`, where `raw` is standard normal before any data."""

    name: str
    loc: float = 0.0
    scale: float = 1.0
    transform: Callable[[Floats], Any] = np.asarray
    size: int | None = None  # None for a scalar
    normal_prior: bool = True  # False where the Stan program states another prior
    # These two only scale the optimiser: about what one observation tells of `loc + scale * raw`,
    # and the sd that a few leave of `raw`.
    information: float = 0.0
    soon_sd: float = 1.0
    start: Any = 0.0  # of `raw`; one number, or one for each element

    @classmethod
    def under(
        cls, name: str, prior: Normal, transform: Any = np.asarray, **rest: Any
    ) -> "Parameter":
        return cls(name, prior.mean, prior.sd, transform, **rest)

    @property
    def width(self) -> int:
        return 1 if self.size is None else self.size


@dataclass(frozen=True)
class Layout:
    """The parameters by block, in the order of `BLOCKS`."""

    blocks: dict[str, list[Parameter]] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [parameter for block in BLOCKS for parameter in self.blocks.get(block, [])]

    @cached_property
    def edges(self) -> list[int]:
        widths = [sum(p.width for p in self.blocks.get(block, [])) for block in BLOCKS]
        return [0, *np.cumsum(widths).tolist()]

    def block(self, name: str) -> slice:
        place = BLOCKS.index(name)
        return slice(*self.edges[place : place + 2])

    def vector(self, attribute: str) -> Floats:
        """One attribute of every parameter, lined up with the unconstrained vector."""
        values = np.empty(self.edges[-1])
        for parameter, place in zip(self.parameters, self.places.values(), strict=True):
            values[place] = getattr(parameter, attribute)
        return values

    @cached_property
    def places(self) -> dict[str, slice]:
        places, first = {}, 0
        for parameter in self.parameters:
            places[parameter.name] = slice(first, first + parameter.width)
            first += parameter.width
        return places

    def named(self, raw: Floats) -> Draws:
        """The draws by name, from an unconstrained array of coordinates by draws."""
        places, draws = self.places, {}
        for parameter in self.parameters:
            values = parameter.loc + parameter.scale * raw[places[parameter.name]]
            scalar = parameter.size is None
            draws[parameter.name] = parameter.transform(values[0] if scalar else values)
        return draws


def combine(columns: Floats, coefficients: Floats) -> Floats:
    """A matrix product in tiles of one size, so that no row's last digits depend on the others."""
    n_rows, n_columns = columns.shape
    tiles = np.zeros((-(-n_rows // _TILE), _TILE, n_columns))
    tiles.reshape(len(tiles) * _TILE, n_columns)[:n_rows] = columns
    return (tiles @ coefficients).reshape(-1, coefficients.shape[1])[:n_rows]
