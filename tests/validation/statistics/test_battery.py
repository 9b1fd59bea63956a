"""The sparse, batched statistics against slow direct ones, and their edge cases."""

from itertools import combinations, groupby, pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from riskfixk import backtest
from riskfixk.validation.series import records_of
from riskfixk.validation.statistics.coverage import (
    closeness,
    dynamic_quantile,
    transitions,
    weibull_fit,
)
from riskfixk.validation.statistics.null_simulation import (
    BacktestSettings,
    Days,
    Histories,
    independent,
    shuffled,
    simulated_pvalue,
)
from riskfixk.validation.statistics.shortfall import ForecastTail, berkowitz, du_escanciano
from riskfixk.validation.verdict import ONE_DAY_TESTS

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

P = 0.15
PRESENT = ~np.isin(np.arange(90), [7, 30, 31, 33, 60, 89])
FEW = BacktestSettings(simulations=10)


def run(table, **options):
    return backtest(table, **options).tests.set_index("test")


def dense(paths, values=1.0):
    table = np.tile(np.where(paths.days.present, 0.0, np.nan), (paths.size, 1))
    table[paths.history, paths.day] = values
    return table


def test_transitions_use_only_pairs_of_present_days():
    paths = independent(Days.of(PRESENT), P, FEW)
    for cells, hits in zip(transitions(paths), dense(paths), strict=True):
        pairs = list(pairwise(hits))
        assert cells.tolist() == [[pairs.count((i, j)) for j in (0, 1)] for i in (0, 1)]


@pytest.mark.parametrize("p", [0.01, P, 0.5])
def test_dynamic_quantile_is_least_squares_on_complete_rows(p):
    paths = independent(Days.of(PRESENT), p, FEW)
    var = np.where(PRESENT, 2 + np.cos(np.arange(90)), np.nan)
    for statistic, rank, hits in zip(
        *dynamic_quantile(paths, p, var[:, None]), dense(paths), strict=True
    ):
        h = pd.Series(hits - p)
        rows = pd.concat([*(h.shift(j) for j in range(5)), pd.Series(var), h * 0 + 1], axis=1)
        y, x = np.hsplit(rows.dropna().to_numpy(), [1])
        beta, _, wanted_rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
        assert statistic == pytest.approx(((x @ beta) ** 2).sum() / (p * (1 - p)))
        assert rank == wanted_rank


def slow_duration_ratio(hits):
    complete, censored = [], []
    for missing, run_of_days in groupby(hits, np.isnan):
        days = list(run_of_days)
        at = np.flatnonzero(np.equal(days, 1)) + 1
        if not missing:
            complete += list(np.diff(at))
            censored += [at[0] * (at[0] > 1), len(days) - at[-1]] if len(at) else [len(days)]
    if not complete:
        return np.nan
    spells, m = np.array(complete + censored, float), len(complete)

    def minus_loglik(b):
        return -m * np.log(m * b / (spells**b).sum()) - (b - 1) * np.log(complete).sum()

    best = optimize.minimize_scalar(minus_loglik, bounds=(0.001, 10), options={"xatol": 1e-9})
    return 2 * (minus_loglik(1) - best.fun)


@pytest.mark.parametrize("count", [2, 3, 12, 70])
def test_a_gap_censors_a_spell(count):
    paths = shuffled(Days.of(PRESENT), count, FEW)
    wanted = [slow_duration_ratio(hits) for hits in dense(paths)]
    np.testing.assert_allclose(weibull_fit(paths)[0], wanted, atol=1e-5)


def test_du_escanciano_with_gaps():
    paths = independent(Days.of(PRESENT), P, FEW)
    for got, depth in zip(du_escanciano(paths, P)[1], dense(paths, 1 - paths.share), strict=True):
        c = pd.Series(depth - P / 2)
        g = np.array([(c * c.shift(lag)).mean() for lag in range(6)])
        assert got == pytest.approx(c.count() * ((g[1:] / g[0]) ** 2).sum())


def test_simulated_histories_have_the_right_distribution():
    days = Days.of(np.array([1, 1, 0, 1, 1, 1, 1], bool))
    drawn = pd.Series(
        map(tuple, shuffled(days, 3, BacktestSettings()).day.reshape(-1, 3))
    ).value_counts()
    assert set(drawn.index) == set(combinations([0, 1, 3, 4, 5, 6], 3))
    assert stats.chisquare(drawn).pvalue > 0.001
    paths = independent(days, 0.5, BacktestSettings())
    wanted = paths.size * stats.binom.pmf(range(7), 6, 0.5)
    assert stats.chisquare(np.bincount(paths.counts), wanted).pvalue > 0.001


def test_exact_pvalues(history):
    # Only no exceptions, or seven and more, have a Kupiec ratio as large as that of none.
    law = stats.binom(250, 0.99)
    assert run(history(250)).pvalue_exact["kupiec"] == pytest.approx(law.pmf(250) + law.cdf(243))
    tests = run(history(250, [0, 100, 101]))
    assert tests.pvalue_exact["tuff"] == pytest.approx(0.01 / (1 - 0.99**250))
    # Three random days of 250 include neighbours with this probability.
    neighbours = 1 - (248 * 247 * 246) / (250 * 249 * 248)
    tests = run(history(250, [50, 100, 101]))
    assert tests.pvalue_exact["independence"] == pytest.approx(neighbours, abs=0.008)


@pytest.mark.parametrize(
    ("columns", "reference", "law"),
    [
        ({}, "normal", stats.norm(0.3, 2)),
        ({}, "student-t(4.5)", stats.t(4.5, -1, 3)),
        ({"tail_shape": 0.2}, None, stats.genpareto(0.2)),
        ({"tail_shape": 0.0}, None, stats.expon()),
        ({"tail_shape": -0.3}, "t3", stats.genpareto(-0.3)),
    ],
)
def test_the_tail_is_the_distribution_with_that_var_and_es(columns, reference, law):
    var, wanted = law.isf(0.025), np.array([0.02, 0.005, 1e-5])
    es = law.expect(lambda x: x, lb=var, conditional=True)
    table = pd.DataFrame({"realized": -law.isf(wanted), "VaR": var, "ES": es, **columns})
    tail = ForecastTail.of(
        records_of(backtest(table, level=0.975, reference=reference).forecasts)[0]
    )
    np.testing.assert_allclose(tail.probabilities(), wanted, rtol=1e-5)
    paths = independent(Days.of(tail.known), 0.025, BacktestSettings())
    np.testing.assert_allclose(var + tail.overshoots(paths), law.isf(0.025 * paths.share), 1e-4)


def test_z2_is_at_five_percent_on_its_published_limit(normal_model):
    table = normal_model(250).assign(realized=0.0)
    table.loc[:9, "realized"] = -table["ES"] * 1.7 * 6.25 / 10
    row = run(table, reference="normal").loc["z2"]
    assert row.statistic == pytest.approx(-0.7)
    assert row.pvalue_exact == pytest.approx(0.05, abs=0.012)
    assert "normal reference distribution" in row.note


def test_es_tests_say_what_they_lack(normal_model):
    table = normal_model(500)
    tests = run(table)
    assert tests.pvalue_exact[["z1", "z2", "nolde_ziegel", "du_escanciano"]].isna().all()
    assert tests.note[["z1", "z2", "du_escanciano"]].str.contains("reference distribution").all()
    assert "rejects too often" in tests.note["nolde_ziegel"]
    assert "no ES" in run(table.drop(columns="ES")).note["mcneil_frey"]
    exception = -table.realized > table.VaR
    table["tail_probability"] = np.where(exception, 0.01, np.nan)
    assert "tail_probability column" in run(table).note["multinomial"]
    table.loc[exception.idxmax(), "tail_probability"] = np.nan
    assert run(table).note["multinomial"] == "undefined: no tail probability for 1 exception"


def test_days_without_a_usable_es_are_left_out_and_counted(normal_model):
    table = normal_model(500, tail_shape=0.0)
    table.loc[[3, 4, 5], "ES"] = [np.nan, np.inf, 0.001]
    tests, without = run(table), run(table.drop([3, 4, 5]))
    assert "3 days without" in tests.note["z2"]
    assert tests.statistic["z2"] == pytest.approx(without.statistic["z2"])


@pytest.mark.parametrize("reference", [None, "t5"])
@pytest.mark.parametrize(
    ("days", "exceptions"),
    [
        (250, []),
        (250, range(250)),
        (250, [0]),
        (250, [249]),
        (1, []),
        (1, [0]),
        (2, [0, 1]),
        (6, [2]),
    ],
)
def test_every_edge_gives_a_value_or_a_reason(history, days, exceptions, reference):
    result = backtest(history(days, exceptions), reference=reference)
    tests = result.tests
    assert tests["test"].tolist() == list(ONE_DAY_TESTS)
    values = tests[["statistic", "pvalue", "pvalue_exact"]]
    assert (values.notna().all(axis=1) | (tests["note"] != "")).all()
    assert not np.isinf(values).any(axis=None)
    assert values[["pvalue", "pvalue_exact"]].stack().dropna().between(0, 1).all()
    assert result.summary()["exceptions"][0] == len(result.exceptions) == len(exceptions)


def test_closed_forms_at_the_edges(history):
    none, every = run(history(250)).statistic, run(history(250, range(250)))
    assert none["kupiec"] == pytest.approx(-500 * np.log(0.99))
    assert none["dynamic_quantile"] == pytest.approx(246 / 99)
    assert every.statistic["kupiec"] == pytest.approx(-500 * np.log(0.01))
    assert every.statistic["dynamic_quantile"] == pytest.approx(246 * 99)
    assert "at its bound" in every.note["duration"]
    for day in (0, 249):
        row = run(history(250, [day])).loc["independence"]
        assert row.statistic == pytest.approx(0, abs=1e-10)
        assert "uninformative" in row.note


def test_an_empty_transition_cell_is_no_error(history):
    statistic = run(history(250, [20, 90, 170])).statistic["independence"]
    g_test = stats.chi2_contingency([[243, 3], [3, 0]], correction=False, lambda_="log-likelihood")
    assert statistic == pytest.approx(g_test.statistic)


def test_tiny_pvalues_are_not_zero(history):
    tests = run(history(500, range(0, 500, 12), ES=1.1), reference="t5")
    for name, law in {"kupiec": stats.chi2(1), "mcneil_frey": stats.norm}.items():
        assert 0 < tests.pvalue[name] < 1e-20
        assert tests.pvalue[name] == pytest.approx(law.sf(tests.statistic[name]), rel=1e-9, abs=0)
    upper = stats.binom.sf(41, 500, 0.01)
    assert tests.pvalue["binomial_upper"] == pytest.approx(upper, rel=1e-9, abs=0)
    assert 0 < tests.pvalue["du_escanciano"] < 1e-20


def test_100_000_days(normal_model):
    result = backtest(normal_model(100_000), reference="normal", simulations=99)
    tests, x = result.tests.set_index("test"), result.summary()["exceptions"][0]
    assert tests[["statistic", "pvalue", "pvalue_exact"]].notna().all(axis=None)
    assert tests.pvalue["binomial"] == pytest.approx(stats.binomtest(x, 100_000, 0.025).pvalue)
    g_test = stats.power_divergence([x, 100_000 - x], [2500, 97_500], lambda_="log-likelihood")
    assert tests.statistic["kupiec"] == pytest.approx(g_test.statistic)
    assert len(result.traffic_light) == 100_000 - 249


@pytest.mark.parametrize("count", [2, 12, 70])
def test_closeness_adds_up_every_pair_within_reach(count):
    paths = shuffled(Days.of(PRESENT), count, FEW)
    wanted = [
        sum(max(np.log(40 / (b - a)), 0) for a, b in combinations(days, 2))
        for days in paths.day.reshape(-1, count)
    ]
    np.testing.assert_allclose(closeness(paths), wanted)


def test_a_few_scattered_exceptions_do_not_hide_a_cluster(history):
    cluster, scattered = [500, 502, 503, 507, 510], list(range(30, 1000, 100))
    assert run(history(1000, cluster + scattered)).pvalue_exact["clustering"] < 0.05 / 3


def slow_berkowitz(probabilities, p):
    """Maximize the censored normal likelihood of the scores, with a general optimizer."""
    scores, cut = stats.norm.ppf(probabilities), stats.norm.ppf(p)
    tail, quiet = scores[scores < cut], (scores >= cut).sum()

    def cost(point):
        law = stats.norm(point[0], np.exp(point[1]))
        return -law.logpdf(tail).sum() - quiet * law.logsf(cut)

    best = optimize.minimize(
        cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    return 2 * (cost([0, 0]) - best.fun)


@pytest.mark.parametrize(("days", "scale"), [(1000, 1), (250, 1.6), (60, 1), (40, 30)])
def test_berkowitz_equals_a_direct_maximization(normal_model, days, scale):
    table = normal_model(days, seed=3)
    table["realized"] *= scale
    scores = (table["realized"] / table["VaR"] * stats.norm.ppf(0.975)).clip(-8)
    row = run(table.assign(tail_probability=stats.norm.cdf(scores))).loc["berkowitz"]
    expected = slow_berkowitz(stats.norm.cdf(scores), 0.025)
    assert row["statistic"] == pytest.approx(expected, rel=1e-6)
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(expected, 2), rel=1e-3)


def test_berkowitz_holds_its_level_on_fresh_histories():
    days, settings = Days.of(np.ones(250, dtype=bool)), BacktestSettings()
    null = berkowitz(independent(days, 0.01, settings), 0.01)
    hits = np.random.default_rng(5).random((2000, 250))
    history, day = np.nonzero(hits < 0.01)
    fresh = berkowitz(Histories(days, 2000, history, day, hits[history, day] / 0.01), 0.01)
    assert 0.02 < np.mean([simulated_pvalue(x, null) <= 0.05 for x in fresh]) <= 0.065


def test_berkowitz_needs_a_tail_and_survives_the_extremes(history):
    assert "needs a tail_probability" in run(history(250, [5, 90])).loc["berkowitz", "note"]
    quiet = run(history(250), reference="normal").loc["berkowitz", "statistic"]
    assert quiet == pytest.approx(-2 * 250 * np.log(0.99))
    impossible = history(250, [5, 90], tail_probability=0.5)
    impossible.iloc[[5, 90], -1] = 0.0, 0.004
    assert run(impossible).loc["berkowitz", "pvalue_exact"] < 0.01
