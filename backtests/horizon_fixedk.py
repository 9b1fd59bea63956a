"""How often fixed-k's VaR over several days is exceeded, and how often its interval is right.

    python -m backtests.horizon_fixedk [--samples N]

Each sample is one window of independent Student-t days with no filter, so that the true chance of
exceeding a forecast is known from four million simulated horizons. It prints a table of
docs/studies/covariates.md.
"""

import argparse
import warnings

import numpy as np

import riskfixk as rk

HORIZONS = (1, 2, 10)
LEVELS = (0.99, 0.999)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=800)
    count = parser.parse_args().samples
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(7)
    print("| Law | Window | Level | Observed / expected | Coverage | Below one day's |")
    for freedom in (3, 6):
        total, truths = np.zeros(4_000_000), {}
        for day in range(1, max(HORIZONS) + 1):
            total += rng.standard_t(freedom, len(total))
            if day in HORIZONS:
                truths[day] = np.sort(total)
        for window in (250, 1000):
            returns = rng.standard_t(freedom, (window, count))
            options = {"volatility": "none", "window": window, "kind": "pnl", "paths": 4096}
            tables = {
                days: rk.forecast(returns, LEVELS, horizon=days, **options) for days in HORIZONS
            }
            for level in LEVELS:
                rows = {days: table[table["level"] == level] for days, table in tables.items()}
                ratios, covered = [], []
                for days, losses in truths.items():
                    chance = 1 - losses.searchsorted(rows[days]["VaR"]) / len(losses)
                    true = losses[int(level * len(losses))]
                    ratios.append(f"{chance.mean() / (1 - level):.2f}")
                    held = (rows[days]["VaR_low"] <= true) & (true <= rows[days]["VaR_high"])
                    covered.append(f"{held.mean():.0%}")
                below = (rows[2]["VaR"] < rows[1]["VaR"]).mean()
                cells = f"t({freedom})", window, level, ", ".join(ratios), ", ".join(covered)
                print(f"| {' | '.join(map(str, cells))} | {below:.1%} |", flush=True)


if __name__ == "__main__":
    main()
