from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskfixk as rk
from riskfixk.tails import diagnostics

LOSSES = stats.invweibull(2).rvs(400, random_state=9)
TOP = np.sort(LOSSES)[::-1]


def test_the_hill_plot_and_its_stable_region_match_a_plain_loop():
    plot = diagnostics.hill_plot(np.r_[LOSSES, -LOSSES])
    hill = {k: np.log(TOP[:k] / TOP[k]).mean() for k in range(1, 400)}
    assert_allclose(plot.xi, list(hill.values()))
    edges = np.histogram_bin_edges([hill[k] for k in range(20, 201)], 5)[1:-1]
    runs = [list(run) for _, run in groupby(range(20, 201), lambda k: np.digitize(hill[k], edges))]
    longest = max(runs, key=len)
    assert plot.stable == (longest[0], longest[-1])
    assert plot.chosen_k == rk.interval(LOSSES, method="gardes-maistre").k == int(np.mean(longest))


def test_exact_pareto_quantiles_lie_on_the_line():
    plot = diagnostics.pareto_quantile_plot(stats.pareto(2).isf(np.arange(1, 2001) / 2001), k=1000)
    assert_allclose(plot.y, plot.x / 2, atol=1e-12)
    assert_allclose(plot.line_y, plot.line_x / 2, rtol=0.01)


def test_the_mean_excess_leaves_out_ties_with_the_threshold():
    losses = LOSSES.round(1)
    plot = diagnostics.mean_excess_plot(losses)
    excesses = [losses[losses > u] - u for u in plot.threshold]
    assert_allclose(plot.mean, [each.mean() for each in excesses])
    assert_allclose(plot.high - plot.mean, [1.96 * stats.sem(each) for each in excesses], rtol=1e-4)


@pytest.mark.parametrize("method", ["gpd", "gev"])
def test_return_levels_run_through_the_losses(method):
    plot = diagnostics.return_level_plot(LOSSES, rk.fit(LOSSES, method))
    fitted = np.interp(plot.observed_period, plot.period, plot.level)
    assert np.median(np.abs(fitted / plot.observed - 1)) < 0.05
    assert ((plot.low < plot.level) & (plot.level < plot.high)).all()


def test_plots_on_logarithms_refuse_gains():
    with pytest.raises(rk.RiskfixkError, match="positive losses"):
        diagnostics.hill_plot(-LOSSES)


def test_the_optimal_k_is_near_that_of_the_true_second_order():
    # Burr's law with rho = -1 and beta = 1 has its least error at k = (2 n**2)**(1 / 3).
    samples = (1 / np.random.default_rng(0).random((20, 5000)) - 1) ** 0.5
    found = [diagnostics.optimal_k(sample) for sample in samples]
    assert np.median(found) == pytest.approx((2 * 5000**2) ** (1 / 3), rel=0.25)
    assert diagnostics.hill_plot(1000 * samples[0]).optimal_k == found[0]
