"""Holidays borrow from one another: a family's effects share a mean and a spread, both learned."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.structure import Model


@dataclass(frozen=True)
class Families:
    """The matrices are families by linear coefficients."""

    members: Floats
    sharing: Floats  # the members that share the mean; how an observed day differs is around 0
    mean_sd: Floats

    @classmethod
    def of(cls, model: Model, base_sd: Floats) -> "Families":
        names = model.holidays.families() if model.holidays else []
        members, sharing = np.zeros((2, len(names), len(base_sd)))
        if model.holidays:
            columns = model.groups["holidays"][0] + len(base_sd) - len(model.multiplies)
            for column, effect in zip(columns, model.holidays.effects, strict=True):
                if effect.family is not None:
                    members[names.index(effect.family), column] = 1
                    sharing[names.index(effect.family), column] = not effect.observed
        return cls(members, sharing, members @ base_sd / members.sum(axis=1))

    def __len__(self) -> int:
        return len(self.mean_sd)

    def parameters(self, priors: Priors) -> list[Parameter]:
        if not len(self):
            return []
        # The spread starts wide, or a holiday unlike the rest could be taken for an outlier.
        return [
            Parameter.under(
                "log_family_spread", priors.log_holiday_spread, size=len(self), start=1
            ),
            Parameter("family_mean", size=len(self), normal_prior=False),
        ]

    def means(self, draws: Draws, estimate: Floats, information: Floats, spread: Floats) -> Floats:
        """From their standardised distances, as for the coefficients themselves."""
        told = information / (1 + information * spread**2)
        sd = (self.sharing @ told + self.mean_sd[:, None] ** -2) ** -0.5
        return sd * (sd * (self.sharing @ (told * estimate[:, None])) + draws["family_mean"])
