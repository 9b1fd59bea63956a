"""The statistics against those of other packages; cases/README.md gives the sources."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskfixk import backtest
from riskfixk.validation.series import records_of
from riskfixk.validation.statistics.comparison import daily_scores, diebold_mariano, quantile_loss
from riskfixk.validation.statistics.coverage import dynamic_quantile, transitions, weibull_fit
from riskfixk.validation.statistics.null_simulation import Histories
from riskfixk.validation.statistics.shortfall import (
    Overshoots,
    breach_counts,
    calibration_moments,
    hommel,
    t_statistic,
)

FOLDER = Path(__file__).parent / "cases"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
EVERY = list(EXPECTED["cases"])
WITH_EXCEPTIONS = [name for name in EVERY if name != "zero_exceptions"]


@cache
def load(name):
    case = EXPECTED["cases"][name]
    table = pd.read_csv(FOLDER / case["file"]).rename(columns={"return": "realized"})
    table["level"] = case["level"]
    if case["forecast"] == "EWMA normal":
        z = table["realized"] / table["var"] * stats.norm.ppf(case["level"])
        table["tail_probability"] = stats.norm.cdf(z)
    result = backtest(table)
    return SimpleNamespace(
        table=table,
        result=result,
        record=records_of(result.forecasts)[0],
        tests=result.tests.set_index("test"),
        want=case["results"],
        facts=case,
    )


def close(value, rel=1e-8, abs=1e-10):
    return pytest.approx(value, rel=rel, abs=abs)


def pair(case, test):
    return case.tests.loc[test, ["statistic", "pvalue"]].tolist()


@pytest.mark.parametrize("name", EVERY)
def test_coverage_and_independence(name):
    case = load(name)
    sources = {"kupiec": "uc", "independence": "ind", "conditional_coverage": "cc"}
    for test, short in sources.items():
        assert pair(case, test) == close(list(case.want[f"arch_{test}"].values()))
        for package in ("rugarch_VaRTest", "tstests_coverage", "GAS_BacktestVaR"):
            want = case.want[package]
            if f"{short}_stat" in want and package not in case.facts.get("do_not_match", ()):
                assert pair(case, test) == close([want[f"{short}_stat"], want[f"{short}_p"]])
    cells = transitions(case.record.observed).ravel()
    assert cells.tolist() == list(case.want["vetted_transitions"].values())
    binomial = case.want["R_binom_test"]
    assert pair(case, "binomial") == close([case.facts["exceptions"], binomial["two_sided"]])
    assert case.tests.pvalue["binomial_upper"] == close(binomial["greater"])


@pytest.mark.parametrize("name", EVERY)
def test_dynamic_quantile(name):
    case = load(name)
    record, rank = case.record, case.facts["own_arithmetic_not_an_oracle"]["dq_rank"]
    statistic = case.want["vetted_dq"]["stat"]
    assert pair(case, "dynamic_quantile") == close([statistic, stats.chi2.sf(statistic, rank)])
    regressors = np.column_stack([record.var, np.roll(record.loss, 1) ** 2])
    extended, _ = dynamic_quantile(record.observed, record.p, regressors)
    assert extended[0] == close(case.want["GAS_DQ_percent_units"]["dq_stat"])


@pytest.mark.parametrize("name", WITH_EXCEPTIONS)
def test_durations(name):
    case = load(name)
    want, first = case.want["tstests_duration"], case.want["segMGarch_TUFF"]
    assert pair(case, "duration") == close([want["stat"], want["p"]], abs=1e-5)
    assert weibull_fit(case.record.observed)[1][0] == close(want["b"], abs=1e-4)
    assert pair(case, "tuff") == close([first["stat"], first["p"]], abs=6e-4)


@pytest.mark.parametrize("name", EVERY)
def test_zones_and_scores(name):
    case = load(name)
    summary, year = case.result.summary().iloc[0], case.result.regulatory.iloc[0]
    whole, latest = case.want["arch_traffic_light_all"], case.want["arch_traffic_light_last250"]
    assert (summary.observations, summary.exceptions) == (case.facts["n"], whole["exceptions"])
    assert summary.zone == whole["zone"].replace("yellow", "amber")
    assert summary.zone_250 == year.zone == latest["zone"].replace("yellow", "amber")
    assert year.exceptions == latest["exceptions"]
    assert year.cumulative_probability == close(latest["cum_prob"])
    if "capital_last250" in case.want:
        got = [year.exceptions, year.multiplier, year.plus_factor]
        assert got == list(case.want["capital_last250"].values())
    assert summary.quantile_loss == close(case.want["GAS_BacktestVaR"]["quantile_loss_mean"])
    assert summary.fz0 == close(case.want["GAS_FZLoss"]["mean"])


@pytest.mark.parametrize("name", EVERY)
def test_diebold_mariano(name):
    case = load(name)
    wider = records_of(case.result.forecasts.assign(VaR=1.25 * case.record.var))[0]
    scores = daily_scores(case.record, quantile_loss), daily_scores(wider, quantile_loss)
    got = [*diebold_mariano(*scores), *diebold_mariano(*scores, horizon=5)]
    assert got == close(list(case.want["forecast_dm_test"].values()), abs=0)


@pytest.mark.parametrize("name", EVERY)
def test_acerbi_szekely(name):
    case = load(name)
    own = case.facts["own_arithmetic_not_an_oracle"]
    want = [*map(float, case.want["vetted_acerbi_szekely"].values())]
    want += [own["min_biased_relative"], own["min_biased_absolute"]]
    got = case.tests.statistic[["z1", "z2", "minimally_biased", "minimally_biased_absolute"]]
    np.testing.assert_allclose(got, want, rtol=1e-8)


@pytest.mark.parametrize("name", WITH_EXCEPTIONS)
def test_mcneil_frey(name):
    case = load(name)
    t, resampled = case.want["vetted_exceedance_t"], case.want["esback_er_backtest"]
    assert pair(case, "mcneil_frey") == close([t["t_raw"], case.want["rugarch_ESTest"]["p"]])
    scaled = backtest(case.table.assign(sigma=case.table["var"])).tests.set_index("test")
    assert scaled.statistic["mcneil_frey"] == close(t["t_scaled_by_var"])
    # We centre the residuals, and esback the resampled statistics. With its centring we get its
    # p-values; with ours only the small ones agree.
    missed = (case.record.loss - case.record.es)[case.record.exception]
    for residuals, tests, kind in (
        (missed, case.tests, "simple"),
        (missed / case.record.var[case.record.exception], scaled, "standardized"),
    ):
        null = t_statistic(np.random.default_rng(0).choice(residuals, (5000, len(residuals))))
        null, seen = null - null.mean(), tests.statistic["mcneil_frey"]
        want = [resampled[f"pvalue_{side}_{kind}"] for side in ("onesided", "twosided")]
        assert [np.mean(null >= seen), np.mean(abs(null) >= abs(seen))] == close(want, abs=0.02)
        if want[0] < 0.05:
            assert tests.pvalue_exact["mcneil_frey"] == close(want[0], abs=0.02)


@pytest.mark.parametrize("name", WITH_EXCEPTIONS)
def test_nolde_ziegel(name):
    case = load(name)
    vetted, esback = case.want["vetted_calibration"], case.want["esback_cc_backtest"]
    assert pair(case, "nolde_ziegel") == close([vetted["simple_stat"], vetted["simple_p"]])
    pvalue = case.tests.pvalue
    assert pvalue["nolde_ziegel_one_sided"] == close(vetted["simple_p_understatement_only"])
    assert pvalue["nolde_ziegel_general"] == close(esback["pvalue_twosided_general"])
    t, _ = calibration_moments(Overshoots.observed(case.record, case.record.present))
    assert hommel(t * [[-1], [1]])[0] == close(esback["pvalue_onesided_simple"])  # its own sign


@pytest.mark.parametrize("name", ["very_long", "level_975"])
def test_du_escanciano_and_multinomial(name):
    case = load(name)
    de, pearson = case.want["tstests_du_escanciano"], case.want["R_multinomial_pearson"]
    own = case.facts["own_arithmetic_not_an_oracle"]
    assert case.tests.pvalue["du_escanciano"] == close(de["uncond_p_two_sided"])
    assert pair(case, "du_escanciano_conditional") == close([de["cond_stat_5lags"], de["cond_p"]])
    assert pair(case, "multinomial_pearson") == close([pearson["stat"], pearson["p"]])
    assert pair(case, "multinomial") == close([own["nass_stat"], own["nass_p"]])
    share = case.table["tail_probability"].to_numpy() / case.record.p
    paths = Histories.observed(case.record.observed.days, share < 1, share)
    assert breach_counts(paths)[0].tolist() == pearson["counts"]

    # A normal reference distribution finds the same probabilities from VaR alone.
    bare = case.table.drop(columns=["es", "tail_probability"])
    stated = backtest(bare, reference="normal").tests.set_index("test")
    assert stated.statistic["du_escanciano_conditional"] == close(de["cond_stat_5lags"])


def test_undefined_where_the_outside_tools_crash_or_mislead():
    tests = load("zero_exceptions").tests
    rows = tests.loc[["tuff", "duration", "mcneil_frey", "z1", "nolde_ziegel"]]
    assert rows[["statistic", "pvalue", "pvalue_exact"]].isna().all(axis=None)
    assert rows["note"].str.startswith("undefined").all()


def test_attribution():
    table = load("level_975").table
    table = table.assign(
        hypothetical=table.realized, risk_theoretical=(0.8 * table.realized).round(2)
    )
    row, want = backtest(table).attribution.iloc[0], EXPECTED["pla"]["vetted"]
    assert [row.spearman, row.ks] == close([want["spearman"], want["ks"]])
    assert row.zone == want["zone"]
    assert "ties" in row.note


def test_kupiec_example_of_mathworks(history):
    tests = backtest(history(1043, range(0, 570, 10), level=0.95)).tests.set_index("test")
    got = tests.loc["kupiec", ["statistic", "pvalue"]].tolist()
    assert got == close([0.46147, 0.49694], abs=1e-5)
