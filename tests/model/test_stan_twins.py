"""The Stan program and the NumPy code compute the same numbers."""

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import special, stats

from sktime_murphet import MurphetForecaster, StanTrend
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.inference.engines.base import Frame, Target
from sktime_murphet.model.baseline.trends import TRENDS
from sktime_murphet.model.design import design_model
from sktime_murphet.model.dynamics.events import Events
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.likelihoods.beta import beta_shapes
from sktime_murphet.model.noise import scales as noise
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.stan.problem import Problem
from sktime_murphet.model.stan.program import read_piece
from tests import helpers


def posed(y, X=None, **arguments):
    """The problem, with one event of each kind."""
    history, settings = (
        History.read(y, X, *read_index(y.index)),
        MurphetForecaster(**arguments)._settings(),
    )
    model, track = design_model(settings, history, Priors())
    sizes = model.scales.spread * np.diag([1.0, -0.5, 0.4, 0.3])[..., None]
    return Problem.of(model, track, settings), Events(track.rows.steps[[5, 11, 12, 30]], sizes)


def target_of(problem, events):
    return Target.of(problem).given(np.append(*events.effects(problem.track.rows.steps)))


def numpy_log_likelihood(problem, events, raw):
    model, track, draws = problem.model, problem.track, problem.draws(raw[:, None])
    blocks, rows = list(run_filter(model, track, draws, events)), track.rows
    at = rows.steps - model.origin
    mu = model.baseline(rows, draws) + np.concatenate([b.predicted for b in blocks])[at]
    mu += events.effects(rows.steps)[1]
    scale = np.concatenate([b.scale for b in blocks])[at] * model.scales.level_factor(mu, draws)
    points = zip(track.y, rows.trials, mu, scale, track.trusted, strict=True)
    total = sum(
        noise.log_density(model.likelihood, *point, draws)[0]
        for *point, trusted in points
        if trusted
    )
    left = np.ones(len(at), dtype=bool)
    chances = model.chances(rows.clock, mu, track.side_before(rows.steps)[:, None], draws)
    for side, chance in chances.items():
        total += stats.bernoulli.logpmf(track.chance_side[left] == side, chance[left, 0]).sum()
        left &= track.chance_side != side
    return total


def numpy_log_prior(problem, events, raw):
    """By SciPy, with each change of variables' Jacobian found by differences."""
    model, layout = problem.model, problem.layout
    named, places = layout.named(raw[:, None]), layout.places
    total = stats.norm.logpdf(raw[layout.vector("normal_prior") == 1]).sum()

    def with_jacobian(name, value_of, log_density):
        moved = raw.copy()
        moved[places[name]] += 1.0 if name in ("linear", "first_level", "family_mean") else 1e-7
        slope = (value_of(moved) - value_of(raw)) / (moved - raw)[places[name]]
        return np.sum(log_density(value_of(raw)) + np.log(slope))

    def natural(name):
        return lambda point: layout.named(point[:, None])[name]

    linear = problem.coefficients
    prior_sd, information = linear._prior_and_information(named)
    prior_mean = 0
    if "family_mean" in named:

        def means(point):
            draws = layout.named(point[:, None])
            return linear.families.means(draws, linear.estimate, information, prior_sd)[:, 0]

        total += with_jacobian("family_mean", means, stats.norm(0, linear.families.mean_sd).logpdf)
        prior_mean = means(raw) @ linear.families.sharing
    total += with_jacobian(
        "linear",
        lambda point: problem.coefficients.values(layout.named(point[:, None]))[:, 0],
        stats.norm(prior_mean, prior_sd[:, 0]).logpdf,
    )
    if "gamma" in named:
        prior = stats.gamma(3, scale=model.changepoints.gamma_mean / 3)
        total += with_jacobian("gamma", natural("gamma"), prior.logpdf)
    if "first_level" in named:
        total += with_jacobian(
            "first_level",
            lambda point: next(
                run_filter(model, problem.track, problem.draws(point[:, None]), events)
            ).predicted[0],
            stats.norm(0, model.scales.spread).logpdf,
        )
    if "user_top" in named:
        priors = {"top": stats.norm(0, 3), "rate": stats.lognorm(1, scale=np.exp(-3))}
        for name, prior in {**priors, "start": stats.uniform(-4, 8)}.items():
            total += with_jacobian(f"user_{name}", natural(f"user_{name}"), prior.logpdf)
    return total


def assert_twins(y, X=None, tolerance=2e-6, **arguments):
    problem, events = posed(y, X, **arguments)
    target, start = target_of(problem, events), problem.layout.vector("start")
    points = start + np.random.default_rng(1).normal(0, 0.4, (4, len(start)))
    in_stan = np.array([target.density(point)[0] for point in points])
    in_numpy = np.array(
        [
            numpy_log_likelihood(problem, events, point) + numpy_log_prior(problem, events, point)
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
def test_every_head_and_filter(likelihood, dynamics, gaps):
    y, X, arguments = helpers.data_for(likelihood)
    assert_twins(with_gaps(y) if gaps else y, X, dynamics=dynamics, **arguments)


@pytest.mark.parametrize("trend", [*TRENDS, "custom"])
def test_every_trend(trend):
    assert_twins(
        helpers.monthly(), trend=StanTrend(**helpers.SATURATING) if trend == "custom" else trend
    )


def test_drivers_of_both_modes():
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


def test_a_long_zoned_history_with_a_long_gap_and_a_clock_change():
    index = pd.date_range("2024-03-01", periods=1500, freq="h", tz="Europe/Paris")
    y = pd.Series(helpers.rates(1500, 24), index)
    y.iloc[100:700] = np.nan
    assert_twins(y, tolerance=1e-5)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
def test_censored_values_within_the_normal_approximation(likelihood):
    y = pd.Series(1.0 * (helpers.noise(80) > 0))
    assert_twins(y, tolerance=0.15, likelihood=likelihood)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
@pytest.mark.parametrize("gaps", [False, True])
def test_both_bounds_with_chances_of_their_own(likelihood, gaps):
    y = helpers.daily(special.expit(helpers.noise(80, 0.8)))
    y = y.mask(y < 0.35, 0).mask(y > 0.7, 1)
    assert len(posed(y)[0].model.bound_chances) == 2
    assert_twins(with_gaps(y) if gaps else y, likelihood=likelihood)


def stan_function(name, *pieces):
    code = "\n".join(read_piece(piece) for piece in pieces)
    return stanli.Function(name, stan_code=f"functions {{ {code} }}")


@pytest.mark.parametrize(("scale", "tolerance"), [(0.01, 1e-5), (0.3, 5e-4), (1.5, 0.02)])
def test_beta_normal_score_against_scipy(scale, tolerance):
    score = stan_function("head_normal_score", "likelihoods/beta_shapes", "likelihoods/beta")
    mu, scales = np.full(9, -2.0), np.full(9, scale)
    z = mu + scale * np.linspace(-2, 2, 9)
    exact = stats.beta.cdf(special.expit(z), *beta_shapes(mu, scales))
    found = special.ndtr(score(y=z, mu=mu, scale=scales, shape=[0.0]))
    np.testing.assert_allclose(found, exact, atol=tolerance)


@pytest.mark.parametrize("nu", [2.2, 5, 40])
def test_student_normal_score_against_scipy(nu):
    score = stan_function("head_normal_score", "likelihoods/student_t")
    t = np.linspace(-8, 8, 17)
    found = score(y=t, mu=0 * t, scale=1 + 0 * t, shape=[np.log(nu - 2)])
    np.testing.assert_allclose(special.ndtr(found), stats.t.cdf(t, nu), atol=0.005)


def test_a_frame_only_changes_coordinates():
    problem, events = posed(helpers.monthly())
    target, rng = target_of(problem, events), np.random.default_rng(0)
    size = problem.layout.edges[-1]
    frame, free = (
        Frame(rng.normal(0, 0.2, size), rng.normal(0, 0.05, (size, size))),
        rng.normal(size=size),
    )
    expected, gradient = target.density(frame.raw(free[:, None])[:, 0])
    found, found_gradient = target.embedded(target.data_in(frame)).log_prob_grad(free)
    assert found == pytest.approx(expected)
    np.testing.assert_allclose(found_gradient, gradient @ frame.basis, atol=1e-8)
