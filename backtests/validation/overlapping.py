"""Size and power with ten-day forecasts made daily: python -m backtests.validation.overlapping

Each process is tested with its true VaR, and with that VaR 20% too low. The second table is the
size of the comparison: two forecasts that are equally good, and the true model beside a lower one.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import riskfixk as rk
from backtests.size_and_power import SHOCK, garch, markdown

HORIZON = 10
DESIGNS = [(250, 0.99), (1000, 0.99), (2500, 0.99), (250, 0.975), (1000, 0.975), (2500, 0.975)]


def sums(returns):
    total = np.pad(returns.cumsum(axis=1), ((0, 0), (1, 0)))
    return total[:, HORIZON:] - total[:, :-HORIZON]


def independent(distribution):
    def simulate(rng, histories, days, level):
        sample = distribution.rvs((500_000, HORIZON), random_state=rng).sum(axis=1)
        realized = sums(distribution.rvs((histories, days + HORIZON - 1), random_state=rng))
        return realized, np.full_like(realized, np.quantile(np.abs(sample), 2 * level - 1))

    return simulate


def with_garch(rng, histories, days, level):
    """The true VaR depends on the first day's volatility alone, and is simulated on a grid."""
    returns, sigma = garch(rng, histories, days + HORIZON - 1)
    grid = np.geomspace(sigma.min(), sigma.max(), 12)
    variance, total = np.repeat(grid[:, None] ** 2, 200_000, axis=1), 0
    for shocks in SHOCK.rvs((HORIZON, variance.shape[1]), random_state=rng):
        total = total + np.sqrt(variance) * shocks
        variance = 0.02 + (0.10 * shocks**2 + 0.88) * variance
    var = np.quantile(np.abs(total), 2 * level - 1, axis=1)
    return sums(returns), np.interp(sigma[:, :days], grid, var)


PROCESSES = {"normal": independent(stats.norm()), "t(5)": independent(SHOCK), "GARCH": with_garch}


def table_of(realized, var, **columns):
    histories, days = realized.shape
    asset, date = np.divmod(np.arange(histories * days), days)
    values = {"asset": asset, "date": date, "realized": realized.ravel(), "VaR": var.ravel()}
    return pd.DataFrame(values | columns)


def percent_rejected(realized, var, level):
    verdicts = rk.backtest(table_of(realized, var), level=level, horizon=HORIZON).verdicts
    return 100 * verdicts["verdict"].isin(["fail", "conservative"]).mean()


def comparison_sizes(rng, histories, days, level):
    realized, var = PROCESSES["normal"](rng, histories, days, level)

    def compared(**forecasts):
        parts = [table_of(realized, forecast, method=name) for name, forecast in forecasts.items()]
        result = rk.backtest(pd.concat(parts), level=level, horizon=HORIZON, simulations=199)
        return result.compare(against="b").query("method == 'a'")

    def with_errors():
        errors = rng.normal(0, 0.1, (histories, days // HORIZON))
        return var * np.exp(errors.repeat(HORIZON, axis=1))

    equals = compared(a=with_errors(), b=with_errors())
    in_set = compared(a=var, b=0.9 * var)["in_mcs"]
    return {
        "Diebold-Mariano tells equals apart": f"{100 * (equals['dm_pvalue'] <= 0.05).mean():.1f}",
        "the set drops the true model": f"{100 * (1 - in_set.mean()):.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    counts, comparisons = {}, {}
    for number, (days, level) in enumerate(DESIGNS):
        rng, sample = (
            np.random.default_rng([options.seed, number]),
            f"{days:,} days, {100 * level:g}%",
        )
        counts[sample] = {}
        for name, process in PROCESSES.items():
            realized, var = process(rng, options.histories, days, level)
            few = options.histories // 5
            size = percent_rejected(realized, var, level)
            power = percent_rejected(realized[:few], 0.8 * var[:few], level)
            counts[sample][name] = f"{size:.1f} ({power:.0f})"
        comparisons[sample] = comparison_sizes(rng, options.histories // 8, days, level)
    print("Percent of correct models rejected; in brackets, of those 20% too low\n")
    print(markdown(pd.DataFrame(counts).T, "Sample"), end="\n\n")
    print(markdown(pd.DataFrame(comparisons).T, "Sample"))


if __name__ == "__main__":
    main()
