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
        holidays, first = model.holidays, len(base_sd) - len(model.multiplies)
        kin: dict[int, tuple[str, bool]] = {}
        shares_the_mean = np.zeros(len(base_sd))
        if holidays:
            columns = first + model.groups["holidays"][0]
            # The shares of their weekdays that a family's holidays replace are a family too.
            for place, effect in enumerate(holidays.effects + holidays.replacing):
                if effect.family is not None:
                    kin[columns[place]] = effect.family, place >= len(holidays.effects)
                    shares_the_mean[columns[place]] = not effect.observed
        names = list(dict.fromkeys(kin.values()))
        members = np.zeros((len(names), len(base_sd)))
        for column, name in kin.items():
            members[names.index(name), column] = 1
        return cls(members, members * shares_the_mean, members @ base_sd / members.sum(axis=1))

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
