"""The fixed-k rows of Müller and Wang's Tables 1 to 3.

Run ``python -m backtests.fixedk_intervals``.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd

from backtests import interval_tables, limit_law

XIS = (-0.5, -0.25, 1e-6, 0.25, 0.5)

# Expected length over that of the k = 10 LR interval, at each xi; h = 0.1, then h = 5. The copy
# that we read repeats one figure in each row for h = 5, and the repeat is left out here.
TABLE_1 = {
    ("var", 10, "opt"): "0.89 0.91 0.95 1.04 1.16   1.02 1.00 0.98 0.97 0.97",
    ("var", 20, "lr"): "0.68 0.90 0.95 0.84 0.69   1.00 0.98 0.97 0.90 0.78",
    ("var", 20, "opt"): "0.47 0.73 0.91 0.91 0.85   0.93 0.92 0.92 0.89 0.82",
    ("var", 50, "lr"): "0.23 0.45 0.82 0.76 0.49   0.97 0.94 0.97 0.85 0.60",
    ("var", 50, "opt"): "0.17 0.30 0.67 0.76 0.57   0.88 0.89 0.88 0.81 0.65",
    ("es", 10, "opt"): "0.86 0.90 0.96 1.06 1.19   0.94 0.92 0.93 0.99 1.09",
    ("es", 20, "lr"): "0.60 0.87 0.94 0.84 0.69   0.82 0.95 0.97 0.86 0.71",
    ("es", 20, "opt"): "0.39 0.69 0.90 0.92 0.86   0.66 0.81 0.91 0.89 0.82",
    ("es", 50, "lr"): "0.13 0.34 0.78 0.76 0.50   0.52 0.64 0.88 0.79 0.51",
    ("es", 50, "opt"): "0.09 0.21 0.61 0.76 0.58   0.45 0.51 0.75 0.78 0.58",
}

TABLES_2_AND_3 = {
    ("fixedk-lr", "var", 0.1): """
        99.3 10.3 98.5 9.57 93.8 5.06  98.4 42.9 96.8 36.0 93.8 32.5
        98.7 97.7 97.9 83.0 97.2 72.7  94.8 207 94.9 146 95.3 104
        97.2 20.0 93.3 17.4 79.1 14.4  99.6 1.89 99.8 1.32 99.6 0.44""",
    ("fixedk-opt", "var", 0.1): """
        95.3 9.98 94.5 8.35 91.4 3.45  97.5 46.8 94.6 39.8 91.2 32.2
        97.5 101 95.8 89.5 96.1 74.5  95.2 248 95.0 179 95.2 121
        97.4 22.3 87.4 18.8 70.4 13.0  95.4 1.86 95.5 0.89 95.1 0.33""",
    ("fixedk-lr", "var", 5): """
        95.9 0.78 96.5 0.76 95.7 0.72  95.5 2.95 95.8 2.64 95.8 2.47
        96.0 6.74 95.9 6.02 96.8 5.49  95.9 13.8 95.5 10.9 95.7 8.33
        95.4 1.36 96.4 1.28 93.3 1.25  95.3 0.17 96.5 0.17 97.3 0.17""",
    ("fixedk-opt", "var", 5): """
        94.8 0.75 95.9 0.71 94.5 0.65  95.5 2.82 95.9 2.64 95.4 2.39
        95.2 6.49 95.4 5.85 95.5 5.28  95.9 13.5 95.1 11.5 95.4 9.09
        96.3 1.31 96.1 1.27 92.3 1.17  95.2 0.17 96.0 0.16 95.2 0.14""",
    ("fixedk-lr", "es", 0.1): """
        99.6 22.9 98.9 20.6 93.9 9.28  99.4 94.1 97.1 78.9 93.7 70.2
        99.5 217 98.1 180 97.4 159  94.9 448 94.7 316 95.1 229
        98.1 42.5 93.2 37.6 75.8 29.7  99.9 4.23 99.7 2.48 99.5 0.55""",
    ("fixedk-opt", "es", 0.1): """
        94.4 20.9 95.2 17.7 90.5 5.32  95.9 102 94.1 87.5 89.8 68.4
        96.2 224 96.0 198 96.3 158  94.5 529 95.4 396 94.9 265
        96.6 48.2 87.7 41.4 68.3 26.4  95.6 3.75 95.5 1.61 95.4 0.39""",
    ("fixedk-lr", "es", 5): """
        98.9 2.17 98.1 2.09 94.9 1.38  97.7 9.11 96.7 7.86 94.5 7.02
        97.9 20.6 97.8 17.8 96.7 15.5  95.8 44.5 95.1 32.0 95.5 22.8
        96.9 4.27 93.8 3.77 87.4 3.22  99.2 0.40 99.3 0.33 98.6 0.21""",
    ("fixedk-opt", "es", 5): """
        96.1 1.99 95.4 1.82 92.9 1.09  97.8 9.22 96.0 8.15 93.2 6.92
        97.0 20.3 96.2 18.2 96.0 15.7  94.9 50.0 95.2 37.0 95.1 26.0
        97.4 4.35 92.7 3.83 84.1 3.00  94.9 0.36 95.3 0.25 95.2 0.17""",
}


def table_1(draws: int) -> pd.DataFrame:
    """Return each printed relative length beside ours."""
    rows = []
    for column, (h, xi) in enumerate(product((0.1, 5), XIS)):
        top = limit_law.draw(50, xi, draws)
        lengths = {
            (target, k, method): limit_law.interval_scores(
                top[:k], xi, h, target, method=f"fixedk-{method}"
            )[1]
            for target, k, method in [*TABLE_1, ("var", 10, "lr"), ("es", 10, "lr")]
        }
        for key, printed in TABLE_1.items():
            ours = lengths[key] / lengths[key[0], 10, "lr"]
            rows.append((*key, h, round(xi, 2), float(printed.split()[column]), ours))
    return pd.DataFrame(rows, columns=["target", "k", "method", "h", "xi", "printed", "ours"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=5000)
    draws = parser.parse_args().draws
    first = table_1(draws)
    gaps = np.abs(first.ours - first.printed)
    print(f"Table 1: {len(first)} cells, largest gap {gaps.max():.3f}. Further off than 0.05:")
    print(first[gaps > 0.05].round(3).to_string(index=False))
    cells = interval_tables.simulate(TABLES_2_AND_3, draws)
    print(f"\nTables 2 and 3: {len(cells)} cells. Further off than 1.5 points or 10% of length:")
    print(interval_tables.differing(cells, 1.5, 0.1).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
