"""The error of Hill's estimate at `optimal_k`, against that at the best k in hindsight.

Run ``python -m backtests.pareto_k``. Each cell is a ratio of root mean squared errors.
"""

import numpy as np
import pandas as pd
from scipy import stats

from riskfixk.tails.diagnostics import hill_plot

LAWS = {  # with their true xi
    "Fréchet(2)": (stats.invweibull(2), 0.5),
    "Burr, rho = -2": (stats.burr12(4, 0.5), 0.5),
    "Burr, rho = -1": (stats.burr12(2, 1), 0.5),
    "Burr, rho = -0.5": (stats.burr12(1, 2), 0.5),
    "Student-t(4)": (stats.t(4), 0.25),
}


def errors(name: str, n: int, draws: int) -> dict:
    law, xi = LAWS[name]
    plots = [hill_plot(x) for x in law.rvs((draws, n), random_state=np.random.default_rng(n))]
    shortest = min(len(plot.xi) for plot in plots)
    best = np.sqrt(np.mean([(plot.xi[:shortest] - xi) ** 2 for plot in plots], axis=0)).min()
    row = {"law": name, "n": n}
    for rule in ("optimal_k", "chosen_k"):
        misses = [plot.xi[getattr(plot, rule) - 1] - xi for plot in plots]
        row[rule] = np.sqrt(np.mean(np.square(misses))) / best
    return row


if __name__ == "__main__":
    rows = [errors(name, n, 1000) for n in (500, 5000) for name in LAWS]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
