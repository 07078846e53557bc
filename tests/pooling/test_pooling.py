"""A pool against panels whose truth is known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter

from sktime_murphet import MurphetForecaster, StanTrend
from sktime_murphet.inference.engines.base import LogDensity
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.stan.program import read_piece
from sktime_murphet.pooling import kernel_fit
from sktime_murphet.pooling.deviation import Deviation, GaussianProcess
from sktime_murphet.pooling.kernel import Kernel, KernelPriors
from tests.helpers import COUNTS, SATURATING, ar1, counted, fit, noise, segments, wave, width

MONTHS = pd.period_range("2015-01", periods=72, freq="M", name="month")


def related(n_series=16, seed=0):
    """Logits, times by series: a common season and walk, and levels and noise of their own."""
    common = 0.4 * wave(72, 12) + noise(72, 0.04, seed).cumsum()
    own = [ar1(72, 0.5, 0.05, 1000 * seed + i + 1) for i in range(n_series)]
    z = -1 + common[:, None] + noise(n_series, 0.4, seed + 500) + np.column_stack(own)
    return pd.DataFrame(z, MONTHS, [f"s{i:02}" for i in range(n_series)])


def long(table, name="y"):
    names = ["shop"] if table.columns.nlevels == 1 else table.columns.names
    return table.unstack().rename_axis([*names, table.index.name]).to_frame(name)


def pooled(z, X=None, **arguments):
    return fit(long(expit(z)), X, pooling=True, **arguments)


def on_link(forecast):
    return logit(forecast.iloc[:, 0]).unstack().T


def test_stan_and_numpy_give_a_deviation_the_same_density():
    centre, scale = Kernel.prior(KernelPriors(), 2, 0.3, 1.0)
    sds = Kernel.component_sds(KernelPriors(), 2)
    guess, rng = (
        Kernel(Seasonality.from_periods([4.0, 9.5], [2, 2]), centre, 0.4, sds, None, 1),
        np.random.default_rng(0),
    )
    steps = np.delete(np.arange(20), [3, 4, 11])
    own = Deviation(
        steps,
        rng.normal(size=17),
        rng.random(17),
        np.column_stack([np.ones(17), rng.normal(size=(17, 2))]),
    )
    target = LogDensity(read_piece("panel"), kernel_fit._data(guess, scale, [own], 20), np.zeros(0))

    def by_scipy(raw):
        panel = Kernel(guess.seasonality, centre + scale * raw[: len(scale)], 0.4, sds, None, 1)
        overall, *parts = raw[len(scale) :]
        root = Deviation(
            **(vars(own) | {"log_sd": panel.log_sd + 0.4 * overall + sds * np.array(parts)})
        ).root(panel)
        return (
            stats.multivariate_normal.logpdf(own.values, cov=root @ root.T)
            + stats.norm.logpdf(raw).sum()
        )

    points = rng.normal(0, 0.5, (4, len(scale) + 7))
    gaps = [target.evaluate(point)[0] - by_scipy(point) for point in points]
    assert np.ptp(gaps) < 1e-3


def test_an_ar1_deviation_is_forecast_as_theory_says():
    values = np.log([1e-5, 2.0, 1e-5, 1e-5, 4, 1, 1, 1, 1, 1e-5, 1e-5, 1e-5])
    panel, rho = Kernel(Seasonality([], []), values, 0.3, 0.6, None, 1), np.exp(-1 / 4)
    own = Deviation(np.arange(5), np.arange(5.0), np.zeros(5), np.ones((5, 2)))
    own = replace(own, log_sd=panel.log_sd)
    process = GaussianProcess(None, panel, own)
    _, paths = process.draw_future(5, np.array([5, 7]), np.ones(40_000), np.random.default_rng(0))
    np.testing.assert_allclose(paths.mean(axis=1), 4 * rho ** np.array([1, 3]), atol=0.03)
    np.testing.assert_allclose(paths.var(axis=1), 4 * (1 - rho ** np.array([2, 6])), rtol=0.03)
    mean, sd = process.one_step_ahead(np.array([3]), np.ones((1, 2)), hindsight=False)
    assert (mean[0], sd[0] ** 2) == pytest.approx((2 * rho, 4 * (1 - rho**2)), rel=1e-4)


@pytest.mark.slow
def test_series_young_series_and_totals_are_covered_as_claimed():
    hits = {"old": [], "young": [], "total": []}
    for seed in range(20):
        z = related(12, seed)
        past = z[:60].copy()
        past.iloc[:-3, ::3] = np.nan
        forecaster, actual = pooled(past, n_draws=400, random_state=seed), expit(z[60:])
        low, high = forecaster.predict_interval(12, coverage=0.8).to_numpy().T.reshape(2, 12, 12)
        inside = (low <= actual.T) & (high >= actual.T)
        total = forecaster.predict_total(12)
        hits["young"].append(inside[::3].mean(axis=None))
        hits["old"].append(inside[1::3].mean(axis=None))
        hits["total"].append(actual.mean(axis=1).between(total["lower"], total["upper"]).mean())
    assert {name: np.mean(each) for name, each in hits.items()} == pytest.approx(
        dict.fromkeys(hits, 0.8), abs=0.09
    )


def test_late_early_gappy_and_empty_series_follow_the_others():
    z = related()
    past = z[:66].copy()
    past.iloc[:-1, 0] = past.iloc[50:, 1] = past.iloc[::2, 2] = past.iloc[:, 3] = np.nan
    y = long(expit(past))
    forecaster = fit(y[y["y"].notna() | (y.index == ("s03", MONTHS[65]))], pooling=True)
    error = on_link(forecaster.predict(6)) - z[66:]
    assert error.sub(error.iloc[:, 4:].mean(axis=1), axis=0).iloc[:, :3].abs().max(axis=None) < 0.25
    low, high = logit(forecaster.predict_interval([1], coverage=0.8).loc["s03"].iloc[0])
    assert (low, high) == pytest.approx(z.iloc[66].quantile([0.1, 0.9]).tolist(), abs=0.25)


def test_series_with_nothing_in_common_lose_little():
    z = pd.DataFrame(
        {
            i: -1
            + 0.1 * (i % 4) * wave(72, 12, 2.4 * i)
            + ar1(72, 0.1 * (i % 9), 0.03 * (1 + i % 3), i)
            for i in range(24)
        },
        MONTHS,
    )
    y, test = long(expit(z[:60])), long(expit(z[60:]))
    together, alone = (
        CRPS()(test, fit(y, pooling=pooling).predict_proba(12)) for pooling in (True, False)
    )
    assert together < 1.05 * alone


def test_a_new_series_leans_on_its_group_first():
    z = related(12) + np.outer(1 + 0.5 * wave(72, 12, 2), np.repeat([1, -1], 6))
    z.columns = pd.MultiIndex.from_arrays(
        [np.repeat(["up", "down"], 6), z.columns], names=["region", "shop"]
    )
    past = z[:66].copy()
    past.iloc[:, [0, 6]] = np.nan
    forecast = on_link(pooled(past).predict(6))
    for region, shop in (("up", "s00"), ("down", "s06")):
        np.testing.assert_allclose(
            forecast[region, shop], z[region].iloc[66:, 1:].mean(axis=1), atol=0.35
        )


@pytest.mark.parametrize("as_category", [False, True])
def test_a_new_cohort_follows_the_older_ones_curve(as_category):
    age = pd.DataFrame({f"c{born:02}": np.arange(72.0) - born for born in range(0, 66, 3)}, MONTHS)
    curve = np.exp(-age.where(age >= 0).clip(upper=9) / 3)
    z = -3 + 1.5 * curve + noise(age.shape, 0.04) + 0.2 * wave(72, 12)[:, None]
    X = long(age.where(age >= 0).clip(upper=9) if as_category else curve, "age").dropna()
    X = X.astype(str) if as_category else X
    forecaster = fit(long(expit(z[:64])).dropna(), X, pooling=True)
    np.testing.assert_allclose(on_link(forecaster.predict(8, X))["c63"], z["c63"][64:], atol=0.17)
    if not as_category:
        assert forecaster.summary().loc[("(shared)", "beta[age]"), "mean"] == pytest.approx(
            1.5, abs=0.05
        )


def test_a_regressor_and_a_holiday_that_all_share_reach_a_series_that_never_saw_them():
    days = pd.date_range("2022-01-01", periods=400, name="day")
    sale, event = np.arange(400) % 37 == 24, np.arange(400) % 50 == 42
    z = pd.DataFrame(-1 + noise((400, 6), 0.05) + (0.5 * sale - 0.8 * event)[:, None], days)
    z.iloc[:385, 0] = np.nan
    X = long(pd.DataFrame(dict.fromkeys(z, sale), days), "sale")
    forecaster = pooled(z[:390], X, holidays=pd.DataFrame({"holiday": "fair", "ds": days[event]}))
    np.testing.assert_allclose(
        on_link(forecaster.predict(10, X))[0], -1 + (0.5 * sale - 0.8 * event)[390:], atol=0.12
    )
    parts = forecaster.predict_component_samples(10, X)
    assert {"trend", "sale", "holidays", "dynamics", "own"} <= set(parts.columns.unique(0))
    predictor = parts.T.groupby("draw").sum().T
    errors = logit(forecaster.predict_samples(10, X).to_numpy()) - predictor.to_numpy()
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.05), abs=0.015)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_every_likelihood(likelihood):
    z, rng, X, arguments = related(8), np.random.default_rng(0), None, {"likelihood": likelihood}
    truth = y = expit(z)
    if likelihood == "beta_binomial":
        y, X, arguments["trials"] = 0 * y + rng.binomial(200, y) / 200, long(0 * y + 200, "n"), "n"
    elif likelihood == "negbinomial":
        y, truth = 0 * y + rng.poisson(200 * y), 200 * y
    forecaster = fit(long(y[:66]), X, pooling=True, point="mean", **arguments)
    assert (forecaster.predict(2, X) / long(truth[66:68]) - 1).abs().mean(axis=None) < 0.1
    distribution, paths = forecaster.predict_proba(2, X), forecaster.predict_samples(2, X)
    np.testing.assert_allclose(distribution.mean().iloc[:, 0], paths.mean(axis=1))
    assert np.isfinite(distribution.log_pdf(long(y[66:68]))).all(axis=None)
    assert pickle.loads(pickle.dumps(forecaster)).predict_samples(2, X).equals(paths)
    np.testing.assert_allclose(forecaster.predict_samples([-4, 2, 30], X)[1::3], paths[1::2])


def test_low_counts_are_drawn_toward_the_panel():
    rng, truth = np.random.default_rng(0), expit(-3 + noise(40, 0.2))
    y = pd.DataFrame(rng.binomial(4, truth, (24, 40)) / 4, MONTHS[:24])
    forecaster = fit(
        long(y),
        long(0 * y + 4, "n"),
        likelihood="beta_binomial",
        trials="n",
        pooling=True,
        point="mean",
    )
    forecast = forecaster.predict(6)["y"].groupby("shop").mean()
    assert forecast.mean() == pytest.approx(y.mean(axis=None), rel=0.15)
    assert np.abs(forecast - truth).mean() < 0.75 * np.abs(y.mean() - truth).mean()


@pytest.mark.parametrize("n_fitted", [66, 56])
def test_glitches_shifts_and_zeros_in_single_series(n_fitted):
    z = related()
    y = expit(z)
    y.iloc[65, 0], y.iloc[30, 1] = 0.001, 0.99
    y.iloc[59:, 2], y.iloc[58:, 3] = expit(z.iloc[59:, 2] + 1), 0
    y.iloc[:, 4] *= np.random.default_rng(0).random(72) > 0.3
    forecaster = fit(long(y[:n_fitted]), pooling=True).update(long(y[55:66]), update_params=False)
    forecast = forecaster.predict([1])["y"].droplevel(-1)
    np.testing.assert_allclose(
        logit(forecast.iloc[[0, 1, 2, 5]]), z.iloc[66, [0, 1, 2, 5]] + [0, 0, 1, 0], atol=0.3
    )
    assert forecast.iloc[3] < 0.01
    assert (forecaster.predict_samples(6).loc["s04"] == 0).mean(axis=None) == pytest.approx(
        0.3, abs=0.1
    )
    kinds = forecaster.anomalies()["kind"]
    expected = {
        ("s00", MONTHS[65]): "undecided",
        ("s01", MONTHS[30]): "outlier",
        ("s02", MONTHS[59]): "shift",
    }
    assert expected.items() <= kinds.to_dict().items()
    assert len(kinds) < 16


def test_a_shock_to_all_reaches_a_series_that_has_not_reported_but_one_series_does_not():
    z = related()
    before = on_link(pooled(z[:60]).predict([6])).iloc[0]
    for reported, expected in ((z.columns[1:], 1), (z.columns[1:2], 0)):
        forecaster = pooled(z[:60]).update(long(expit(z[60:65][reported] + 1)), update_params=False)
        assert on_link(forecaster.predict([1])).iloc[0, 0] - before.iloc[0] == pytest.approx(
            expected, abs=0.3
        )


def test_a_long_history_is_predicted_one_step_ahead_all_through():
    z = pd.DataFrame({i: -1 + ar1(900, 0.9, 0.05, i) for i in range(4)})
    errors = on_link(pooled(z, n_draws=200).predict(range(-898, 1))) - z[1:]
    assert errors[:400].std().mean() == pytest.approx(0.05, rel=0.15)
    assert errors[400:].std().mean() == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize(
    "arguments",
    [
        {"trend": "logistic"},
        {"trend": StanTrend(**SATURATING)},
        {"dynamics": "ar1"},
        {"seasonality_mode": "multiplicative", "likelihood": "gaussian"},
    ],
)
def test_what_cannot_be_pooled_is_refused_by_name(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))} must be .* with pooling=True"):
        pooled(related(3), **arguments)


@pytest.mark.filterwarnings("ignore:.*is constant", "ignore:.*has only")
@pytest.mark.parametrize(
    "table",
    [[[0.0, 0.0]] * 20, [[0.3, 0.6]] * 20, [[0.2, 0.4]], [[0.3]] * 9, [[0.0, 0.5, 1.0]] * 20],
)
def test_degenerate_panels_stay_where_they_are(table):
    forecaster = fit(long(pd.DataFrame(table, MONTHS[: len(table)])), pooling=True)
    np.testing.assert_allclose(forecaster.predict([1])["y"], table[0], atol=0.06)


def test_pretraining_gives_one_new_series_what_pooling_would():
    z = related()
    young, others = expit(z["s00"][57:60]), long(expit(z.iloc[:, 1:]))
    forecaster = MurphetForecaster(pooling=True, random_state=0).pretrain(others).fit(young)
    forecast = forecaster.predict(12)
    assert (forecast.name, forecast.index[0]) == ("s00", MONTHS[60])
    together = fit(long(expit(z[:60].assign(s00=z["s00"][57:]))), pooling=True)
    np.testing.assert_allclose(forecast, together.predict(12).loc["s00", "y"], atol=0.025)
    # The others' values past the cutoff stay hidden.
    assert width(forecaster, 12)[-1] > 1.3 * width(forecaster, 12)[0]
    assert pickle.loads(pickle.dumps(forecaster)).predict(12).equals(forecast)
    assert (
        forecaster.update(expit(z["s00"][60:63]), update_params=False).predict(1).index[0]
        == MONTHS[63]
    )
    assert "loading" in forecaster.summary().index.get_level_values(-1)
    # A search sets arguments on clones, which must not lose the panel.
    again = forecaster.clone().set_params(season_scale=2.0).fit(young)
    np.testing.assert_allclose(again.predict(12), forecast, atol=0.025)
    with pytest.warns(UserWarning, match="no effect without pooling=True"):
        MurphetForecaster().pretrain(others)


@pytest.mark.slow
def test_backtests_and_searches():
    y, cv = (
        long(expit(related(4))),
        ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=66, step_length=3),
    )
    forecaster = MurphetForecaster(pooling=True, random_state=0, n_draws=100)
    assert (
        evaluate(forecaster, cv, y, scoring=CRPS(), error_score="raise")["test_CRPS"].max() < 0.025
    )
    search = ForecastingGridSearchCV(
        forecaster, cv, {"periods": [None, 12]}, error_score="raise"
    ).fit(y)
    assert search.best_params_ == {"periods": 12}


def test_a_regressor_that_stops_being_shared_needs_a_refit():
    z = related(4)
    X = long(pd.DataFrame(dict.fromkeys(z, noise(72)), MONTHS), "price")
    forecaster, new = pooled(z[:70], X), long(expit(z[70:71]))
    X.loc[("s01", MONTHS[70]), "price"] = 3.0
    with pytest.raises(ValueError, match=r"\['price'\] as the same .* at 2020-11 they differ"):
        forecaster.update(new, X, update_params=False)
    assert "beta[price]" in forecaster.update(new, X).summary().loc["s01"].index


@pytest.mark.parametrize("inference", ["advi", "nuts"])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_the_common_series_takes_any_inference(inference):
    usual, found = (pooled(related(6), inference=method, iter=300) for method in ("map", inference))
    assert found.diagnose(series="s00").inference == inference
    assert (np.abs(found.predict(6) - usual.predict(6))["y"] < 0.2 * width(usual, 6)).all()


def test_update_predict_never_looks_ahead():
    z, cv = related(4), ExpandingWindowSplitter(fh=[1], initial_window=1)
    forecaster = pooled(z[:66], n_draws=100)
    calm, shaken = (
        forecaster.update_predict(
            long(expit(z + lift * (MONTHS[69] <= MONTHS)[:, None])[66:]), cv, update_params=False
        )
        for lift in (0, 1)
    )
    before = calm.index.get_level_values(-1) <= MONTHS[69]
    np.testing.assert_allclose(calm[before], shaken[before])
    assert np.nanmin(shaken.iloc[:, -1] - calm.iloc[:, -1]) > 0.05


@pytest.mark.parametrize("seed", [7, 8])
@pytest.mark.filterwarnings("ignore:.*median forecast is exactly 0")
def test_a_rare_success_on_few_trials_starts_no_runaway_of_interventions(seed):
    rng, days, parts = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=300), {}
    for place in range(8):
        z = -5.5 + rng.normal(0, 0.7) + rng.normal(0, 0.12, 300).cumsum()
        trials = np.exp(rng.normal(3.5, 1.2, 300)).clip(1)
        parts[f"k{place}"] = counted(days, expit(z), trials, 100 * seed + place)
    members = fit(*segments(**parts), pooling=True, **COUNTS)._fitted_state.pool.members
    lasting = [member.deviation.interventions.sizes[:, 1:] for member in members]
    assert np.abs(np.vstack(lasting)).max(initial=0) < 3  # the truth has none
