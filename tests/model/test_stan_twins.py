"""The Stan program and the NumPy code compute the same numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sktime_murphet import MurphetForecaster, StanTrend
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.inference.engines.base import LogDensity, Whitening
from sktime_murphet.model.baseline.trends import TRENDS
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.specification import specify_model
from sktime_murphet.model.stan.stan_model import StanModel
from tests import helpers
from tests.helpers import settings_of


def posed(y, X=None, **arguments):
    """The Stan model, with one intervention of each kind."""
    history, settings = (
        History.read(y, X, *read_index(y.index)),
        settings_of(MurphetForecaster(**arguments)),
    )
    model, data = specify_model(settings, history, Priors())
    sizes = model.scales.spread * np.diag([1.0, -0.5, 0.3])[..., None]
    return StanModel.from_data(model, data, settings), Interventions(
        data.rows.steps[[5, 11, 12]], sizes
    )


def density_of(stan, interventions):
    return LogDensity.from_stan_model(stan).given(
        np.append(*interventions.effects(stan.data.rows.steps))
    )


def numpy_log_likelihood(stan, interventions, raw):
    model, data, draws = stan.model, stan.data, stan.draws(raw[:, None])
    blocks, rows = list(run_filter(model, data, draws, interventions)), data.rows
    at = rows.steps - model.origin
    mu = model.baseline(rows, draws) + np.concatenate([b.predicted for b in blocks])[at]
    mu += interventions.effects(rows.steps)[1]
    scale = model.scales.at_level(np.concatenate([b.scale for b in blocks])[at], mu, draws)
    if not model.likelihood.counts:
        scale = np.sqrt(scale**2 + model.likelihood.sampling_variance(rows.trials)[:, None])
    y = np.where(data.side, model.likelihood.decode(data.encoded, rows.trials), data.y)
    points = zip(y, rows.trials, mu, scale, data.interior, strict=True)
    total = sum(
        model.likelihood.mixture_log_density(*point, draws)[0]
        for *point, interior in points
        if interior
    )
    left = np.ones(len(at), dtype=bool)
    for bound in stan.inflation:
        log_odds = bound.log_odds(rows)
        probability = special.expit(log_odds + draws[bound.name])
        total += stats.bernoulli.logpmf(data.side[left] == bound.side, probability[left]).sum()
        left &= data.side != bound.side
    return total


def numpy_log_prior(stan, interventions, raw):
    """By SciPy, with each change of variables' Jacobian found by differences."""
    model, layout, linear = stan.model, stan.layout, stan.coefficients
    named, places = layout.named(raw[:, None]), layout.places
    total = stats.norm.logpdf(raw[layout.vector("normal_prior") == 1]).sum()

    def with_jacobian(name, value_of, log_density):
        moved = raw.copy()
        straight = linear.sign == 0 if name == "linear" else name in ("first_level", "family_mean")
        moved[places[name]] += np.where(straight, 1.0, 1e-7)
        slope = (value_of(moved) - value_of(raw)) / (moved - raw)[places[name]]
        return np.sum(log_density(value_of(raw)) + np.log(slope))

    def natural(name):
        return lambda point: layout.named(point[:, None])[name]

    prior_sd, information = linear._prior_and_information(named)
    prior_mean = linear.base_mean
    if "family_mean" in named:

        def means(point):
            draws = layout.named(point[:, None])
            return linear.families.means(draws, linear.estimate, information, prior_sd)[:, 0]

        total += with_jacobian("family_mean", means, stats.norm(0, linear.families.mean_sd).logpdf)
        prior_mean = prior_mean + means(raw) @ linear.families.sharing
    total += with_jacobian(
        "linear",
        lambda point: stan.coefficients.values(layout.named(point[:, None]))[:, 0],
        stats.norm(prior_mean, prior_sd[:, 0]).logpdf,
    )
    if "gamma" in named:
        prior = stats.gamma(3, scale=model.changepoints.gamma_mean / 3)
        total += with_jacobian("gamma", natural("gamma"), prior.logpdf)
    if "first_level" in named:
        total += with_jacobian(
            "first_level",
            lambda point: next(
                run_filter(model, stan.data, stan.draws(point[:, None]), interventions)
            ).predicted[0],
            stats.norm(0, model.scales.spread).logpdf,
        )
    if "user_top" in named:
        priors = {"top": stats.norm(0, 3), "rate": stats.lognorm(1, scale=np.exp(-3))}
        for name, prior in {**priors, "start": stats.uniform(-4, 8)}.items():
            total += with_jacobian(f"user_{name}", natural(f"user_{name}"), prior.logpdf)
    return total


def assert_twins(y, X=None, tolerance=2e-6, scatter=0.4, **arguments):
    stan, interventions = posed(y, X, **arguments)
    density, start = density_of(stan, interventions), stan.layout.vector("start")
    points = start + np.random.default_rng(1).normal(0, scatter, (4, len(start)))
    in_stan = np.array([density.evaluate(point)[0] for point in points])
    in_numpy = np.array(
        [
            numpy_log_likelihood(stan, interventions, point)
            + numpy_log_prior(stan, interventions, point)
            for point in points
        ]
    )
    assert np.ptp(in_stan) > 5 * tolerance
    # Stan leaves out terms that no parameter changes.
    np.testing.assert_allclose(
        in_stan - in_stan[0], in_numpy - in_numpy[0], atol=tolerance, rtol=1e-8
    )


def with_gaps(y):
    return y.mask(np.isin(np.arange(len(y)), [0, 7, 20, 21, 22, 23, 24, 40, len(y) - 2]))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("dynamics", ["adaptive", "ar1", None])
@pytest.mark.parametrize("gaps", [False, True])
def test_every_likelihood_and_filter(likelihood, dynamics, gaps):
    y, X, arguments = helpers.data_for(likelihood)
    assert_twins(with_gaps(y) if gaps else y, X, dynamics=dynamics, **arguments)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t", "beta_binomial"])
def test_unfinished_periods_beside_gaps_and_zeros(likelihood):
    y, X, arguments = helpers.data_for(likelihood)
    share = pd.Series(1 - np.exp(-(60 - np.arange(60)) / 4), y.index, name="share")
    y = with_gaps(y * share).mask(np.arange(60) % 17 == 9, 0)
    assert_twins(y, pd.concat([X, share], axis=1), maturity="share", **arguments)


@pytest.mark.parametrize("trend", [*TRENDS, "custom"])
def test_every_trend(trend):
    # Further out an adoption curve reaches the bound, where 1 - p has too few digits to compare.
    trend = StanTrend(**helpers.SATURATING) if trend == "custom" else trend
    assert_twins(helpers.monthly(), scatter=0.1 if trend == "diffusion" else 0.4, trend=trend)


def test_covariates_of_both_modes():
    y = helpers.daily(50 * helpers.rates(90, 7))
    X = pd.DataFrame(
        {"a": helpers.noise(90), "b": list("xyz") * 30, "top": np.linspace(40, 60, 90)}, y.index
    )
    assert_twins(
        y,
        X,
        likelihood="gaussian",
        trend="logistic",
        capacity="top",
        holidays="US",
        seasonality_mode="multiplicative",
        regressor_mode={"a": "additive"},
    )


def test_changed_and_conditional_seasons_days_off_and_stated_priors():
    y, X, arguments = helpers.with_every_covariate()
    model = posed(y, X, **arguments)[0].model
    assert model.seasonal_shifts and len(model.holidays.replacing) == 3
    assert_twins(y, X, **arguments)


def test_a_long_zoned_history_with_a_long_gap_and_a_clock_change():
    index = pd.date_range("2024-03-01", periods=1500, freq="h", tz="Europe/Paris")
    y = pd.Series(helpers.rates(1500, 24), index)
    y.iloc[100:700] = np.nan
    assert_twins(y, tolerance=1e-5)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
def test_a_rate_that_is_always_at_a_bound(likelihood):
    y = pd.Series(1.0 * (helpers.noise(80) > 0))
    stan, _ = posed(y)
    assert stan.data.interior.all() and len(stan.inflation) == 2
    assert_twins(y, likelihood=likelihood)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
@pytest.mark.parametrize("gaps", [False, True])
def test_both_bounds_with_probabilities_of_their_own(likelihood, gaps):
    y = helpers.daily(special.expit(helpers.noise(80, 0.8)))
    y = y.mask(y < 0.35, 0).mask(y > 0.7, 1)
    assert len(posed(y)[0].inflation) == 2
    assert_twins(with_gaps(y) if gaps else y, likelihood=likelihood)


@pytest.mark.parametrize("likelihood", ["beta", "student_t"])
def test_noise_by_weekday_and_rounding(likelihood):
    sd = np.where(np.arange(210) % 7 < 2, 0.4, 0.08)
    y = helpers.daily(special.expit(sd * helpers.noise(210)).round(2))
    scales = posed(y, likelihood=likelihood)[0].model.scales
    assert scales.rounding and scales.seasonal_means.tables
    assert_twins(with_gaps(y), likelihood=likelihood)


def test_a_frame_only_changes_coordinates():
    stan, interventions = posed(helpers.monthly())
    density, rng = density_of(stan, interventions), np.random.default_rng(0)
    size = stan.layout.edges[-1]
    frame, free = (
        Whitening(rng.normal(0, 0.2, size), rng.normal(0, 0.05, (size, size))),
        rng.normal(size=size),
    )
    expected, gradient = density.evaluate(frame.raw(free[:, None])[:, 0])
    found, found_gradient = density.embedded(density.data_in(frame)).log_prob_grad(free)
    assert found == pytest.approx(expected)
    np.testing.assert_allclose(found_gradient, gradient @ frame.basis, atol=1e-8)
