import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.reporting.scorecard import scorecard, verdict_columns


@pytest.mark.parametrize(
    ("exceptions", "low", "high", "verdict"),
    [(17, 0.05 / 3, 0.05, "pass"), (20, 0, 0.05 / 3, "fail")],
)
def test_only_a_pvalue_that_decides_the_verdict_is_marked(exceptions, low, high, verdict):
    realized = np.zeros(1000)
    realized[25 :: 1000 // exceptions][:exceptions] = -2
    result = rk.backtest(pd.DataFrame({"realized": realized, "VaR": 1.0}), level=0.99)
    columns = {c.header: c for c in verdict_columns(scorecard(result))}
    assert low < float(columns["Count p"].cells[0]) < high
    assert columns["Verdict"].cells == [verdict]
    assert columns["Count p"].marked == [verdict == "fail"]
