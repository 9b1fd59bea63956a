"""Wang's Tables 1 to 4 for all six laws, and the cases with a known value.

Run ``python -m backtests.wang_tables``. Samples have n = 250 and k = 20. VaR bias is the chance
of an exceedance less h / n, in percentage points; ES bias is the mean error. The last two
laws are GARCH(1,1) residuals, and need the reference data's daily series.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

import riskfixk as rk
from backtests.laws import LOGNORMAL, NORMAL, PARETO, STUDENT_T, Law
from riskfixk._types import Bools, Floats

N, K = 250, 20
LAWS = (PARETO, NORMAL, LOGNORMAL, STUDENT_T)
INDICES = {"S&P 500": "index_sp500", "Nasdaq": "index_nasdaq100"}
FIRST_DAY, LAST_DAY = "1990-02-08", "2017-04-17"
NAMES = [*(law.name for law in LAWS), *INDICES]
PRINTED_DRAWS = 5000
CENSORED = 5
MOST_LOST = 2.0


@dataclass(frozen=True)
class Column:
    """One column of a table: bias and mean absolute deviation for each law, as printed."""

    table: int
    target: str
    h: float
    printed: str
    of_indices: str
    censored: int = 0
    lost: float | None = None


COLUMNS = (
    Column(1, "var", 0.5, "0.00 2.89  0.02 0.58  -0.01 13.6  0.01 6.29", "0.01 0.84  0.02 0.84"),
    Column(1, "var", 5, "-0.01 0.22  0.02 0.13  -0.01 1.08  -0.04 0.48", "0.00 0.15  -0.01 0.13"),
    Column(2, "es", 0.5, "-0.07 2.29  -0.04 0.44  0.40 10.3  -0.53 5.53", "-0.05 0.67  -0.08 0.63"),
    Column(2, "es", 5, "0.02 0.52  0.00 0.18  0.08 2.45  0.03 1.21", "0.01 0.22  0.01 0.20"),
    Column(
        3,
        "var",
        0.5,
        "0.01 5.19  0.04 3.12  -0.02 25.6  0.04 10.7",
        "0.06 3.67  0.06 3.29",
        censored=CENSORED,
    ),
    Column(
        3,
        "var",
        5,
        "0.00 0.28  0.00 0.16  -0.02 1.38  -0.02 0.59",
        "0.02 0.19  0.02 0.17",
        censored=CENSORED,
    ),
    Column(
        4, "var", 0.5, "0.05 9.98  0.07 5.19  0.03 48.3  0.07 20.5", "0.07 6.39  0.10 5.72", lost=0
    ),
    Column(
        4,
        "var",
        0.5,
        "-0.01 5.85  -0.01 2.64  0.00 28.6  0.02 12.3",
        "0.00 3.19  0.03 2.85",
        lost=1,
    ),
    Column(
        4, "var", 0.5, "0.01 3.27  0.03 1.70  0.00 16.1  0.03 6.57", "0.07 2.02  0.04 1.89", lost=2
    ),
    Column(
        4, "var", 5, "0.06 1.73  0.06 1.02  0.00 8.35  0.13 3.49", "0.05 1.18  0.04 1.06", lost=0
    ),
    Column(
        4,
        "var",
        5,
        "-0.01 1.48  -0.05 0.84  -0.02 7.24  0.12 3.06",
        "-0.11 0.96  -0.01 0.87",
        lost=1,
    ),
    Column(
        4, "var", 5, "0.05 1.09  0.05 0.69  0.03 5.28  0.15 2.23", "-0.01 0.78  0.06 0.69", lost=2
    ),
)


@dataclass(frozen=True)
class Residuals(Law):
    """An empirical law, joined by straight lines as Wang joins his."""

    def es(self, p: float) -> float:
        return float(self.quantile(p * (np.arange(100_000) + 0.5) / 100_000).mean())


def residual_law(folder: Path, name: str, sign: int) -> Law:
    """Return the law of an index's GARCH(1,1) residuals, or with ``sign=-1`` of their negatives."""
    returns = 100 * rk.read_returns(folder / f"{INDICES[name]}.csv")[FIRST_DAY:LAST_DAY]
    values = np.sort(sign * arch_model(returns).fit(disp="off").std_resid)
    above = np.linspace(1, 0, len(values))
    print(f"{name}: {len(values):,} days to {returns.index[-1]:%Y-%m-%d}")
    return Residuals(
        name,
        draw=lambda rng, shape: np.interp(rng.random(shape), above[::-1], values[::-1]),
        survival=lambda losses: np.interp(losses, values, above),
        quantile=lambda p: np.interp(p, above[::-1], values[::-1]),
    )


def largest(law: Law, count: int, draws: int, lost: float = 0.0) -> Floats:
    """Draw the largest of N values from a law whose top ``lost / N`` is cut off, by column."""
    rng = np.random.default_rng([NAMES.index(law.name), count])
    arrivals = np.cumsum(rng.standard_exponential((count, draws)), axis=0)
    uniform = arrivals / (arrivals[-1] + rng.gamma(N + 1 - count, size=draws))
    return law.quantile(lost / N + (1 - lost / N) * uniform)


def estimates(top: Floats, target: str, h: float, **incomplete) -> Floats:
    """Return the fixed-k estimate of the 1 - h / N quantile, or of the ES there."""
    with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
        return getattr(rk.estimate(top, 1 - h / N, k=K, n=N, **incomplete), target)


def score(law: Law, target: str, h: float, values: Floats) -> dict[str, float]:
    """Return the bias with its standard error, and the mean absolute deviation."""
    errors = values - (law.quantile(h / N) if target == "var" else law.es(h / N))
    biases = 100 * (law.survival(values) - h / N) if target == "var" else errors
    return {
        "bias": biases.mean(),
        "se": biases.std() / len(values) ** 0.5,
        "mad": abs(errors).mean(),
    }


def reproduce(
    columns: tuple[Column, ...], draws: int, laws: tuple[Law, ...] = LAWS
) -> pd.DataFrame:
    """Return each printed cell beside ours, and whether ours is as good."""
    rows = []
    for column in columns:
        printed = np.array(f"{column.printed} {column.of_indices}".split(), dtype=float).reshape(
            -1, 2
        )
        truncated = None if column.lost is None else MOST_LOST
        for law in laws:
            bias, mad = printed[NAMES.index(law.name)]
            top = largest(law, K + column.censored, draws, column.lost or 0)[column.censored :]
            values = estimates(
                top, column.target, column.h, censored=column.censored, truncated=truncated
            )
            cell = {"table": column.table, "h": column.h, "lost": column.lost, "law": law.name}
            ours = score(law, column.target, column.h, values)
            rows.append(cell | {"printed_bias": bias, "printed_mad": mad} | ours)
    cells = pd.DataFrame(rows)
    # Two standard errors of the difference between the two simulations, and the print's rounding.
    allowance = 2 * cells.se * np.sqrt(1 + draws / PRINTED_DRAWS) + 0.005
    return cells.assign(
        bias_ok=cells.bias.abs() <= cells.printed_bias.abs() + allowance,
        mad_ok=cells.mad <= 1.1 * cells.printed_mad,
    )


def _groups_by_count(law: Law, limit: float, draws: int) -> Iterator[tuple[int, Bools, Floats]]:
    """Yield each number of values above the limit, which draws have it, and what they show."""
    top = largest(law, K + 5 * CENSORED, draws)
    counts = (top > limit).sum(axis=0)
    for m in np.unique(counts):
        yield m, counts == m, top[m : m + K, counts == m]


def _censored_at_a_fixed_value(law: Law, target: str, h: float, draws: int) -> dict[str, Floats]:
    """Censor where five values are expected above. How many are varies, as in real data."""
    limit = law.quantile(CENSORED / N)
    results = {"unknown": np.empty(draws), "known": np.empty(draws)}
    for m, which, seen in _groups_by_count(law, limit, draws):
        results["unknown"][which] = estimates(seen, target, h, censored=m)
        results["known"][which] = estimates(seen, target, h, censored=m, censored_at=limit)
    return results


def _truncated_at_a_fixed_value(law: Law, target: str, h: float, draws: int, lost: float):
    top, limit = largest(law, K, draws, lost), law.quantile(lost / N)
    return {
        "unknown": estimates(top, target, h, truncated=MOST_LOST),
        "known": estimates(top, target, h, truncated=MOST_LOST, truncated_at=limit),
    }


def known_values(draws: int) -> pd.DataFrame:
    """Score the same samples with and without the censoring or truncation value."""
    rows = []
    for target in ("var", "es"):
        for h in (0.5, 5):
            for law in LAWS:
                cases = {"censored": _censored_at_a_fixed_value(law, target, h, draws)}
                for lost in (0.3, 1.4, 2):
                    cases[f"lost {lost}"] = _truncated_at_a_fixed_value(law, target, h, draws, lost)
                for case, results in cases.items():
                    row = {"target": target, "h": h, "case": case, "law": law.name}
                    for value, values in results.items():
                        scores = score(law, target, h, values)
                        row |= {f"{name}_{value}": figure for name, figure in scores.items()}
                    rows.append(row)
    return pd.DataFrame(rows).sort_values(["target", "h", "case"], kind="stable")


def censored_coverage(draws: int) -> pd.DataFrame:
    """Return the coverage of the 95% LR interval for VaR at h = 0.5, censored at a fixed value."""
    rows = []
    for law in LAWS:
        limit, truth = law.quantile(CENSORED / N), law.quantile(0.5 / N)
        covered = 0
        for m, _, seen in _groups_by_count(law, limit, draws):
            with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
                ends = rk.interval(seen, 1 - 0.5 / N, k=K, n=N, censored=m, censored_at=limit)
            covered += np.sum((ends.low <= truth) & (truth <= ends.high))
        rows.append({"law": law.name, "coverage": covered / draws})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument(
        "--part", choices=["printed", "indices", "known"], help="run one part alone"
    )
    parser.add_argument("--folder", type=Path, default="../shared/data/markets/study")
    options = parser.parse_args()
    if options.part in (None, "printed"):
        print(reproduce(COLUMNS, options.draws).round(3).to_string(index=False))
    if options.part in (None, "indices") and options.folder.is_dir():
        for sign, tail in ((1, "gains"), (-1, "losses")):
            laws = tuple(residual_law(options.folder, name, sign) for name in INDICES)
            print(f"The tail of {tail}")
            print(reproduce(COLUMNS, options.draws, laws).round(3).to_string(index=False))
    if options.part in (None, "known"):
        print(known_values(options.draws // 2).round(3).to_string(index=False))
        print(censored_coverage(options.draws // 4).to_string(index=False))


if __name__ == "__main__":
    main()
