from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.tails import registry
from riskfixk.tails.base import Incomplete
from riskfixk.tails.query import INCOMPLETE_OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

NUMBERS = ["VaR", "VaR_low", "VaR_high", "ES", "ES_low", "ES_high"]


@pytest.fixture
def losses(tmp_path):
    values = pd.Series(np.random.default_rng(0).pareto(4, 1000) + 1, name="loss")
    values.to_csv(tmp_path / "losses.csv", index=False)
    return values


def test_years_speak_in_return_periods(run, data):
    path = data / "hurricanes_1995_2014.csv"
    damage = pd.read_csv(path)["damage"]
    row = run("tail --years 20 --period 4 --k 20 --format csv", path).csv.iloc[0]
    bounds = rk.interval(damage, h=5, k=20)
    assert (row.h, row.period, row.method, row.interval) == (5, 4, "fixedk", "fixedk-lr")
    assert row.VaR == pytest.approx(23.4, rel=0.02)  # Wang's Table 5
    assert (row.VaR_low, row.VaR_high) == pytest.approx((bounds.low, bounds.high))
    text = run("tail --years 20 --h 5 --k 20", path).out
    assert text.startswith(f"At a 4-year return period, by fixedk: VaR is {row.VaR:.2f} ")


def test_a_level_with_years_shows_its_period(run, losses):
    line = "tail losses.csv --method weissman --years 50 --format csv"
    assert run(f"{line} --level 0.99").csv["period"][0] == pytest.approx(5)
    assert run(line).csv["h"].tolist() == [5, 1, 0.5]


def test_all_is_the_librarys_comparison(run, losses):
    table = run("tail losses.csv --method all --format csv").csv
    assert tuple(table["method"]) == registry.NAMES
    np.testing.assert_allclose(table[NUMBERS], rk.compare(losses)[NUMBERS], 1e-6)


def test_a_method_that_does_not_apply_says_why_and_the_rest_run(run, losses):
    (losses - 100).to_csv("gains.csv", index=False)
    result = run("tail gains.csv --methods gpd weissman")
    assert "VaR is -9" in result.prose and "threshold not positive" in result.prose
    assert max(map(len, result.out.splitlines())) <= 100
    assert "threshold not positive" in run("tail gains.csv --methods gpd weissman --format csv").err
    assert run("tail gains.csv --method weissman").refused("threshold not positive")


def test_any_interval_goes_with_any_method(run, losses):
    line = "tail losses.csv --method weissman --confidence 0.9 --format csv --interval"
    result = run(f"{line} gardes-maistre --bound upper")
    bounds = rk.interval(losses, method="gardes-maistre", confidence=0.9, side="upper")
    row = result.csv.iloc[0]
    assert row.VaR == pytest.approx(rk.estimate(losses, method="weissman").var)
    assert row.VaR_high == pytest.approx(bounds.high) and np.isnan(row.ES_high)
    assert f"The interval uses k={bounds.k}." in result.err
    assert run(f"{line} none").csv[["VaR_low", "ES_high"]].isna().all(axis=None)


def test_incomplete_data_reach_the_library(run, losses, monkeypatch):
    asked = []
    gpd = registry.POINT_METHODS["gpd"]
    spy = replace(
        gpd,
        options=INCOMPLETE_OPTIONS,
        compute=lambda samples, query: (
            asked.append((samples.n, query.incomplete)) or gpd.compute(samples, query)
        ),
    )
    monkeypatch.setitem(registry.POINT_METHODS, "gpd", spy)
    line = "tail losses.csv --method gpd --interval none --n 2000"
    run(f"{line} --censored 2 --censored-at 90")
    run(f"{line} --truncated 1 --truncated-at 80 --of-truncated-law")
    assert asked == [
        (2000, Incomplete(censored=2, censored_at=90)),
        (2000, Incomplete(truncated=1, truncated_at=80, of_truncated_law=True)),
    ]


def test_sensitivity_and_fits_are_the_librarys(run, losses):
    line = "tail losses.csv --methods weissman gev normal --k 40"
    result = run(f"{line} --ks 20 30 --fit --format json").json
    across = rk.sensitivity(losses, method="weissman", interval_method="weissman", ks=[20, 30])
    np.testing.assert_allclose(pd.DataFrame(result["sensitivity"])[NUMBERS], across[NUMBERS])
    fits = pd.DataFrame(result["fits"]).set_index("method")
    law = rk.fit(losses, "gev", k=40)
    assert list(fits.index.unique()) == ["weissman", "gev"]
    np.testing.assert_allclose(fits.loc["gev", "estimate"], law.parameters, 1e-6)
    assert run(f"{line} --ks 20 30 --format csv").csv["k"].tolist() == [20, 30]
    text = run(f"{line} --sensitivity --fit").prose
    assert "across k" in text and f"gev 40 {law.xi:.3f} {law.standard_errors['xi']:.3f}" in text


def test_prices_become_losses_in_percent(run, prices):
    expected = rk.estimate(-prices["BBB"], method="normal").var
    line = "tail prices.csv --kind prices --method normal"
    assert f"VaR is {expected:.2%} " in run(f"{line} --column BBB").prose
    assert run(line).refused("one series at a time")


def test_plots_share_one_file(run, losses):
    line = "tail losses.csv --method weissman --years 10 --period 2 --plot p.svg"
    assert run(f"{line} --plot-kind comparison sensitivity diagnostics --target es").code == 0
    image = Path("p.svg").read_text("utf-8")
    assert image.count('id="axes_') == 6
    assert "ES at a 2-year return period" in image and "Fit by weissman" in image


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--period 10", "--periods needs --years"),
        ("--level 0.99 --h 5", "not allowed with"),
        ("--years 0", "above zero"),
        ("--method gpd --censored 1", "cannot handle censored data"),
        ("--method gpd --k 2000", "too large"),
        ("--method normal --k 20", "a use for --k"),
        ("--method normal --fit", "needs one of these methods"),
        ("--method normal --sensitivity", "uses no k"),
        ("--method peng-qi-lr --sensitivity", "give it as --interval"),
        ("--method all --interval dhf", "leave out --interval"),
        ("--interval gpd", "Unknown interval method"),
        ("--plot-kind hill", "add --plot"),
        ("--plot p.png --plot-kind qq", "choose from sensitivity"),
        ("--plot p.png --plot-kind hill --censored 1", "needs complete data"),
        ("--sensitivity --fit --format csv", "holds one table"),
    ],
)
def test_bad_requests_name_the_fix(run, losses, flags, words):
    assert run(f"tail losses.csv {flags}").refused(words)


def test_a_tail_heavier_than_assumed_gets_a_warning_that_names_the_flag(run, losses):
    (losses**6).to_csv("heavy.csv", index=False)
    result = run("tail heavy.csv")
    assert (
        result.code == 0
        and "outside the assumed range or prior. Pass a wider --xi-range" in result.err
    )


@pytest.fixture
def dated(tmp_path, losses):
    days = pd.to_timedelta(np.random.default_rng(1).integers(3653, size=len(losses)), "D")
    series = losses.set_axis(pd.Index(pd.Timestamp("2010-01-01") + days, name="date"))
    series.to_csv(tmp_path / "dated.csv")
    return series


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method gpd --threshold 2", {"threshold": 2}),
        ("--method gpd --threshold 2 --decluster 20", {"threshold": 2, "decluster": 20}),
        ("--block quarter", {"block": "quarter"}),
    ],
)
def test_dates_give_the_librarys_return_levels(run, dated, flags, options):
    table = run(f"tail dated.csv --period 10 100 {flags} --format csv").csv
    expected = rk.fit(dated, **options).return_level(years=[10, 100])
    assert table["VaR"].tolist() == pytest.approx(expected)


def test_dates_add_no_column_unasked_and_the_range_is_printed(run, dated):
    assert run("tail dated.csv --format csv").out == run("tail losses.csv --format csv").out
    assert "xi is held between -0.5 and 0.5" in " ".join(run("tail dated.csv").out.split())


def test_a_column_of_years_dates_the_losses_and_shows_their_trend(run, losses, tmp_path):
    years = np.repeat(np.arange(2000, 2020), 50)
    table = pd.DataFrame({"year": years, "loss": losses * 1.05 ** (years - 2000)})
    table.to_csv(tmp_path / "years.csv", index=False)
    result = run("tail years.csv --period 10 --format csv")
    assert result.csv["h"][0] == pytest.approx(2, rel=1e-3)
    assert "grow more frequent" in result.err


def test_bad_dates_stop_only_what_needs_them(run, dated, tmp_path):
    text = (tmp_path / "dated.csv").read_text()
    (tmp_path / "gap.csv").write_text(text + ",7.5\n")
    assert run("tail gap.csv").code == 0
    assert "gives no date for 1 of the losses" in run("tail gap.csv --period 10").err


def test_layers_are_the_librarys(run, dated):
    table = run("tail dated.csv --layer 2xs3 unlimitedxs4 --format csv").csv
    assert table["limit"].tolist() == [2, 2, np.inf, np.inf]
    for row in table.itertuples():
        found = rk.layer(dated, row.limit, row.attachment, method=row.method)
        assert (row.per_claim, row.per_year_high) == pytest.approx(
            (found.per_claim, found.per_year_high)
        )
    assert "A year's loss needs dates" in " ".join(run("tail losses.csv --layer 2xs3").out.split())


def test_k_can_be_the_optimal_one(run, losses):
    table = run("tail losses.csv --method weissman --k optimal --format csv").csv
    assert table["k"][0] == rk.tails.diagnostics.optimal_k(losses)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("losses.csv --block year", "--block needs losses of different dates"),
        ("losses.csv --period 10", "or losses with dates"),
        ("dated.csv --decluster 3", "needs the --threshold"),
        ("dated.csv --block year --level 0.99", "Ask for a --period"),
        ("dated.csv --layer 5xs1", "below the threshold"),
        ("dated.csv --layer 2xs3 --method normal", "needs fixedk or gpd"),
        ("dated.csv --layer 2-3", "LIMITxsATTACHMENT"),
    ],
)
def test_what_dates_and_layers_cannot_do_is_refused(run, dated, line, words):
    result = run(f"tail {line}")
    assert result.code == 2
    assert words in " ".join(result.err.split())
