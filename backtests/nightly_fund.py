"""Run the example fund night by night, and compare its history with `rolling_book`.

    python -m backtests.nightly_fund [--nights 250]

Each night sees only the market up to its close. The hedges expire on the way, bonds pay coupons,
and the shares are traded each month.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk

FUND = Path(__file__).parents[1] / "data" / "fund"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=250)
    nights = parser.parse_args().nights
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    curves = {code: FUND / f"curve_{code.lower()}.csv" for code in ("EUR", "USD")}
    whole = rk.read_market(FUND / "prices.csv", FUND / "rates.csv", curves, FUND / "implied.csv")
    closes = whole.prices.index[-nights - 1 :]
    # The file's own prices are those of the last day.
    held = pd.read_csv(FUND / "holdings.csv", parse_dates=["expiry"]).drop(columns="price")
    held.loc[held["type"].isin(["future", "forward", "put"]), "expiry"] = closes[-nights // 4]

    def held_at(close: pd.Timestamp) -> pd.DataFrame:
        traded = np.where(held["type"] == "share", 1 + close.month / 20, 1)
        return held.assign(quantity=held["quantity"] * traded, date=close)

    with tempfile.TemporaryDirectory() as folder:
        for close in closes:
            market = rk.Market(
                whole.prices[:close],
                whole.fx[:close],
                {code: curve[:close] for code, curve in whole.curves.items()},
                whole.implied[:close],
            )
            path = Path(folder, "fund.parquet")
            history = rk.update(path, market, positions=held_at(close), currency="EUR")
    dated = pd.concat(map(held_at, closes), ignore_index=True)
    past, history = (
        rk.books.rolling_book(whole, dated, currency="EUR"),
        history.dropna(subset="date"),
    )
    assert history["in_advance"].all()
    assert history["date"].tolist() == past["date"].tolist()
    print(f"{history['date'].nunique()} nights; {len(rk.nightly.marks(history))} marked days")
    for name in ("VaR", "ES", "realized"):
        gap = np.abs(history[name].to_numpy() - past[name].to_numpy()) / past["VaR"].to_numpy()
        print(f"Largest difference in {name}, as a share of VaR: {gap.max():.1e}")


if __name__ == "__main__":
    main()
