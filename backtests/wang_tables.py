"""Wang's Tables 1 to 4 for the four named laws, and the cases with a known value.

Run ``python -m backtests.wang_tables``. Samples have n = 250 and k = 20. VaR bias is the chance
of an exceedance less h / n, in percentage points; ES bias is the mean error.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests.laws import LOGNORMAL, NORMAL, PARETO, STUDENT_T, Law
from riskfixk._types import Bools, Floats

N, K = 250, 20
LAWS = (PARETO, NORMAL, LOGNORMAL, STUDENT_T)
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
    censored: int = 0
    lost: float | None = None


COLUMNS = (
    Column(1, "var", 0.5, "0.00 2.89  0.02 0.58  -0.01 13.6  0.01 6.29"),
    Column(1, "var", 5, "-0.01 0.22  0.02 0.13  -0.01 1.08  -0.04 0.48"),
    Column(2, "es", 0.5, "-0.07 2.29  -0.04 0.44  0.40 10.3  -0.53 5.53"),
    Column(2, "es", 5, "0.02 0.52  0.00 0.18  0.08 2.45  0.03 1.21"),
    Column(3, "var", 0.5, "0.01 5.19  0.04 3.12  -0.02 25.6  0.04 10.7", censored=CENSORED),
    Column(3, "var", 5, "0.00 0.28  0.00 0.16  -0.02 1.38  -0.02 0.59", censored=CENSORED),
    Column(4, "var", 0.5, "0.05 9.98  0.07 5.19  0.03 48.3  0.07 20.5", lost=0),
    Column(4, "var", 0.5, "-0.01 5.85  -0.01 2.64  0.00 28.6  0.02 12.3", lost=1),
    Column(4, "var", 0.5, "0.01 3.27  0.03 1.70  0.00 16.1  0.03 6.57", lost=2),
    Column(4, "var", 5, "0.06 1.73  0.06 1.02  0.00 8.35  0.13 3.49", lost=0),
    Column(4, "var", 5, "-0.01 1.48  -0.05 0.84  -0.02 7.24  0.12 3.06", lost=1),
    Column(4, "var", 5, "0.05 1.09  0.05 0.69  0.03 5.28  0.15 2.23", lost=2),
)


def largest(law: Law, count: int, draws: int, lost: float = 0.0) -> Floats:
    """Draw the largest of N values from a law whose top ``lost / N`` is cut off, by column."""
    rng = np.random.default_rng([LAWS.index(law), count])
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


def reproduce(columns: tuple[Column, ...], draws: int) -> pd.DataFrame:
    """Return each printed cell beside ours, and whether ours is as good."""
    rows = []
    for column in columns:
        printed = np.array(column.printed.split(), dtype=float).reshape(-1, 2)
        truncated = None if column.lost is None else MOST_LOST
        for law, (bias, mad) in zip(LAWS, printed, strict=True):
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
    parser.add_argument("--part", choices=["printed", "known"], help="run one part alone")
    options = parser.parse_args()
    if options.part != "known":
        print(reproduce(COLUMNS, options.draws).round(3).to_string(index=False))
    if options.part != "printed":
        print(known_values(options.draws // 2).round(3).to_string(index=False))
        print(censored_coverage(options.draws // 4).to_string(index=False))


if __name__ == "__main__":
    main()
