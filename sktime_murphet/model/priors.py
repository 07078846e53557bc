"""The priors of a single series' model. `docs/architecture.md` says where the few others are."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

# A maturity is itself an estimate. This is the link-scale variance that it adds when half is in.
MATURITY_VARIANCE = 0.05**2


@dataclass(frozen=True)
class Normal:
    """On a parameter's unbounded scale."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Priors:
    """Link-scale sizes are in standard deviations of the series, so units do not matter.

    The forecaster's `*_scale` arguments multiply these.
    """

    # The trend. Changepoints' scales are per `changepoint_parts` of the history.
    mean_sd: float = 0.8
    rise_sd: float = 1.5
    curvature_sd: float = 2.0
    log_trend_strength: Normal = Normal(-0.3, 1.5)  # multiplies both
    # A few points nearly always look like a trend. At this many steps, a slope gets half its sd.
    slope_shrinkage_steps: float = 50.0
    changepoint_parts: float = 10.0
    gamma_shape: float = 3.0
    logistic_sd: float = 4.0
    # Of the adoption curve: the logs of its market, over the mean of y, and of its shape.
    log_market_growth: Normal = Normal(log(0.2), 1.0)
    log_market: Normal = Normal(log(1.5), 1.0)
    log_adoption_rate: Normal = Normal(log(4), 1.0)
    log_asymmetry: Normal = Normal(0.0, 0.5)
    adoption_peak: Normal = Normal(0.7, 0.5)

    # Seasons and covariates.
    season_sd: float = 0.25  # of the first harmonic
    log_season_strength: Normal = Normal(-0.2, 1.2)
    season_fade: Normal = Normal(1.6, 0.7)
    # In cycles of history, where a season's prior sd starts to grow from 0. At twice that it is
    # complete. For the shortest season, a week of hours, and a year beside a shorter one.
    season_starts: Sequence[float] = (0.5, 2.0, 1.0)
    regressor_sd: float = 1.0
    holiday_sd: float = 5.0  # a rare holiday barely moves the series' own sd
    log_holiday_spread: Normal = Normal(-1.6, 1.2)  # within a family, as a share of that
    replacing_sd: float = 0.5  # of the share of its weekday's effect that a holiday replaces
    window_sd: float = 2.0
    drift_sd: float = 5.0  # of what a term's largest effect has gained
    day_shape_sd: float = 0.5  # of each Fourier term, and of a conditional season's

    # The filter, on the atanh scale for rho and the logit scale for the rest.
    first_level_sd: float = 1.0
    alpha: Normal = Normal(-1.6, 1.4)
    psi: Normal = Normal(3.5, 0.8)
    # Off that mean, for a series that is all season: a deviation from its usual cycle passes.
    psi_per_seasonal_share: float = 2.5
    slope_gain: Normal = Normal(-2.8, 2.0)  # most series have no slope of their own to follow
    g: Normal = Normal(-2.6, 1.0)
    rho_alone: Normal = Normal(0.5, 0.8)
    rho_beside_level: Normal = Normal(0.1, 0.4)  # lasting errors are then the level's job

    # The noise. sigma and its floor are relative to the mean absolute step of the series.
    log_sigma: Normal = Normal(0.0, 0.7)
    noise_floor: float = 1e-3  # or a series that is fitted exactly would send it to zero
    hidden_noise: float = 0.1  # stands in for that step, where counting hides it
    dispersion_power_mean: float = 0.06  # under a link: near a bound, the counts behind y are low
    dispersion_power_sd: float = 0.2
    dispersion_power_sd_without_link: float = 0.4
    volatility_weight: Normal = Normal(0.0, 1.0)
    volatility_gain: Normal = Normal(-1.5, 1.0)
    # With this many points those two get half their sd. With few, the mode could fit one cycle
    # exactly, and blame the next on noise that has grown.
    volatility_shrinkage_points: float = 100.0
    log_nu: Normal = Normal(1.8, 1.0)
    # Logits of a share of each cap. Without caps, a series that often repeats its last value is
    # fitted as pure outliers around a noise of zero.
    outlier_share: Normal = Normal(-1.6, 1.2)
    outlier_width: Normal = Normal(-1.2, 0.7)
    most_outlier_share: float = 0.3
    widest_outlier: float = 10.0

    # Interventions. Their rate per step is low, as the likelihood's tails take moderate ones.
    intervention_rate: float = 3e-3
    intervention_prior_count: float = 2.0  # in interventions, against those that the history shows
    repeat_probability: float = 0.35  # right after another
    # The share that are outliers, where an ordinary error passes at once and where it lasts.
    additive_outlier_shares: Sequence[float] = (0.85, 0.1)
    shock_share: float = 0.9  # of the others, where an ordinary error lasts; the rest are shifts
    intervention_size: float = 4.0  # in standard deviations of the noise
    permanent_share: float = 0.2  # of the jumps that look like shifts at first
    reversion_sd: float = 2.0  # of the miss, when a rate goes back to where it was; in that unit

    # A bound: the log odds of being at it, beside the filtered ones.
    bound_log_odds: Normal = Normal(0.0, 0.3)
    bound_covariate_sd: float = 0.25  # of what a holiday or a switch adds to the probability itself
    # A regime's share of such values is a Beta around the history's. Its probability of ending is
    # the series' pace times its own spread.
    regime_concentration: float = 0.3
    steady_share: float = 0.5  # of the series, which have one regime for good
    regime_paces: Sequence[float] = (0.1, 0.01, 0.001)
    regime_spreads: Sequence[float] = (3.0, 1 / 3)

    # What only a forecast needs, because one-step errors say little about it.
    recurrence_probability: float = 0.2  # of a dip or a peak that only one year has shown
    log_trend_lifetime: Normal = Normal(-0.4, 1.8)  # over the length of the history

    def slope_shrinkage(self, span: float, cycle: float) -> float:
        """The factor on a slope's sd. Until a cycle has repeated, it too can look like a slope."""
        return 1 / (1 + (max(self.slope_shrinkage_steps, 2 * cycle) / span) ** 2)
