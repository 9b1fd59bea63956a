"""Roll real books through history: python -m backtests.book_study [--data FOLDER]

Books of foreign shares, bonds and options are forecast each day from the positions of the close
before, and held against historical simulation and a normal distribution by deltas. Books across
time zones are forecast ten days ahead. Options and bonds are marked by the model, at real implied
volatilities and yields. Each run is kept in --work, so the study can be stopped and resumed. It
prints the tables of docs/studies/books.md.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import riskfixk as rk
from backtests.markets import fz0
from riskfixk.books.fund import Fund
from riskfixk.books.revaluation import revalue
from riskfixk.market.calendar import Calendars
from riskfixk.scenarios.historical import Scenarios

LEVELS, WINDOW = (0.975, 0.99), 1000
EURO_RATE = 0.01  # there is no euro curve among the data
CURRENCIES = {".L": "GBp", ".DE": "EUR", ".PA": "EUR", ".HK": "HKD"}
RUNS = {
    "joined": {"methods": ("gpd-pooled", "fixedk"), "scenarios": "joined"},
    "blend": {"methods": ("gpd-pooled", "fixedk"), "scenarios": "blend"},
    "historical": {"volatility": "none", "methods": "empirical"},
}
ACROSS_ZONES = {
    "S&P 500 and Nikkei": {"SP500": 1, "NIKKEI": 1},
    "S&P 500 and Euro Stoxx": {"SP500": 1, "EURSTOXX": 1},
    "S&P 500 and Hang Seng": {"SP500": 1, "HSI": 1},
    "Six indices": dict.fromkeys(["SP500", "FTSE", "NIKKEI", "SMI", "HSI", "EURSTOXX"], 1),
    "S&P 500 less Nikkei": {"SP500": 1, "NIKKEI": -1},
    "Nikkei less S&P 500": {"SP500": -1, "NIKKEI": 1},
    "FTSE less S&P 500": {"SP500": -1, "FTSE": 1},
    "S&P 500 less Hang Seng": {"SP500": 1, "HSI": -1},
}


def read(folder, name):
    return pd.read_csv(folder / name, index_col="date", parse_dates=True)


def currency_of(ticker):
    return next((code for end, code in CURRENCIES.items() if ticker.endswith(end)), "USD")


def dated(days, every, rows_on):
    """Return the positions that ``rows_on`` gives for the first of the days in each period."""
    closes = days.to_series().groupby(days.to_period(every)).first()
    return pd.DataFrame([row | {"date": day} for day in closes for row in rows_on(day)])


def share_books(world, rates, curve):
    market = rk.Market(world, rates, {"USD": curve, "EUR": EURO_RATE, "GBP": EURO_RATE})
    stocks = list(world.columns[:17])

    def book(codes, hedged=False, base="EUR"):
        held = [name for name in stocks if currency_of(name) in codes]

        def rows_on(day):
            rows = [{"asset": n, "value": 1e6, "currency": currency_of(n)} for n in held]
            forward = {"asset": "Hedge", "type": "forward", "quantity": -1e6 * len(held)}
            terms = {"currency": codes[0].upper(), "expiry": day + pd.DateOffset(months=4)}
            return [*rows, forward | terms] if hedged else rows

        return market, dated(world["2007":].index, "Q", rows_on), base

    yield "Shares", "US shares in euros", book(["USD"])
    yield "Shares", "US shares, hedged", book(["USD"], hedged=True)
    yield "Shares", "UK shares in euros", book(["GBp"])
    yield "Shares", "UK shares, hedged", book(["GBp"], hedged=True)
    yield "Shares", "Hong Kong shares in euros", book(["HKD"])
    yield "Shares", "17 shares in dollars", book(["USD", "GBp", "EUR", "HKD"], base="USD")


def bond_books(rates, curve):
    market = rk.Market(None, rates[: curve.index[-1]], {"USD": curve})

    def book(faces, base="USD"):
        def rows_on(day):
            return [
                {"asset": f"{years} years", "type": "bond", "quantity": face, "currency": "USD"}
                | {"coupon": curve.loc[day, years], "expiry": day + pd.DateOffset(years=years)}
                for years, face in faces.items()
            ]

        return market, dated(curve["2017":].index, "Q", rows_on), base

    ladder = dict.fromkeys((2, 3, 5, 7, 10), 1e6)
    yield "Bonds", "Ladder", book(ladder)
    yield "Bonds", "Ladder in euros", book(ladder, "EUR")
    yield "Bonds", "30 years", book({30: 1e6})
    yield "Bonds", "Steepener", book({2: 4.4e6, 10: -1e6})


def option_books(folder, curve):
    implied = read(folder / "factors", "implied_indices.csv.gz")
    for name, file, index in (("S&P 500", "index_sp500", "VIX"), ("Gold", "etf_gld", "GVZ")):
        prices = read(folder / "study", f"{file}.csv")["close"][: curve.index[-1]].rename("S")
        market = rk.Market(prices, curves={"USD": curve}, implied=implied[index].rename("S"))

        def book(*legs, prices=prices, market=market):
            def rows_on(day):
                terms = {"underlying": "S", "multiplier": 1, "currency": "USD"}
                terms["expiry"] = day + pd.DateOffset(months=3)
                return [
                    {"asset": kind, "type": kind, "strike": strike * prices[day]}
                    | {"quantity": sign * 1e6 / prices[day]}
                    | terms
                    for sign, kind, strike in legs
                ]

            return market, dated(prices["2017":].index, "M", rows_on), "USD"

        yield "Options", f"{name}: bought put", book((1, "put", 0.97))
        yield "Options", f"{name}: sold put", book((-1, "put", 0.97))
        yield "Options", f"{name}: bought straddle", book((1, "put", 1), (1, "call", 1))
        yield "Options", f"{name}: sold straddle", book((-1, "put", 1), (-1, "call", 1))


def delta_normal(market, positions, currency, outcomes):
    """A normal distribution with the window's variance of the P&L by first derivatives."""
    held = Fund.of(market, positions, currency=currency).positions
    _, history = Calendars(held.history).of(np.arange(len(held.history.factors)))
    holdings, deviations = list(held.holdings()), []
    closes = outcomes["as_of"].unique()
    for close in closes:
        day = history.index.get_loc(close)
        valued = holdings[held.dates.searchsorted(close, "right") - 1].at(history, day)
        small = Scenarios(1e-4 * history.moves[:, day + 1 - WINDOW : day + 1])
        deviations.append(1e4 * revalue(valued.marks, small).of(valued.quantities).std())
    sigma = outcomes["as_of"].map(dict(zip(closes, deviations, strict=True)))
    z = stats.norm.ppf(outcomes["level"])
    es = sigma * stats.norm.pdf(z) / (1 - outcomes["level"])
    return outcomes.assign(method="normal", VaR=sigma * z, ES=es)


def kept(work, name, make):
    path = work / ("".join(filter(str.isalnum, name)) + ".parquet")
    if not path.exists():
        table = make()[["as_of", "method", "level", "VaR", "ES", "realized", "status"]]
        table.attrs.clear()
        table.to_parquet(path)
    return pd.read_parquet(path)


def one_day_rows(books, work):
    for kind, name, (market, positions, currency) in books:
        tables = {}
        for run, options in RUNS.items():

            def roll(options=options, given=(market, positions), currency=currency):
                return rk.books.rolling_book(*given, LEVELS, currency=currency, n_jobs=1, **options)

            tables[run] = kept(work, name + run, roll)
        given = market, positions, currency, tables["historical"]
        tables["delta"] = kept(work, name + "delta", lambda given=given: delta_normal(*given))
        for run, table in tables.items():
            yield table.assign(kind=kind, book=name, model=run + " " + table["method"])


def scored(rows):
    rows = rows.dropna(subset="realized")
    is_exception = -rows["realized"] > rows["VaR"]
    return rows.assign(count=is_exception / (1 - rows["level"]), score=fz0(rows))


def show(table):
    print("| " + " | ".join(map(str, [*table.index.names, *table.columns])) + " |")
    for label, row in table.iterrows():
        labels = label if isinstance(label, tuple) else (label,)
        print("| " + " | ".join([*labels, *(f"{x:.3f}" for x in row)]) + " |")
    print()


def report_one_day(rows):
    rows = scored(rows)
    print(f"{len(rows) // 12:,} days; {rows['score'].isna().sum()} rows without a score\n")
    main = rows[rows["level"] == 0.975]
    for by in (["model"], ["kind", "model"]):
        counts = rows.pivot_table("count", by, "level")
        scores = main.groupby(by)["score"].mean()
        base = main[main["model"] == "joined gpd-pooled"]
        base = base["score"].mean() if len(by) == 1 else base.groupby("kind")["score"].mean()
        show(counts.assign(fz0_above_joined=scores - base))
    scores = main.pivot_table("score", "book", "model", sort=False)
    counts = rows[rows["model"] == "joined gpd-pooled"].pivot_table("count", "book", "level")
    gains = scores[["historical empirical", "delta normal", "blend gpd-pooled"]]
    show(gains.sub(scores["joined gpd-pooled"], axis=0).join(counts))


def report_ten_days(world, work):
    returns, rows = rk.to_returns(world), []
    model = {"volatility": "robust", "horizon": 10, "paths": 4096}
    for name, money in ACROSS_ZONES.items():
        joined = returns[list(money)].dropna(how="all").fillna(0) @ pd.Series(money)

        def roll(money=money):
            methods = ("gpd-pooled", "fixedk")
            return rk.books.rolling_book(returns, money, LEVELS, methods=methods, **model)

        def as_one_series(joined=joined):
            return rk.rolling(joined, LEVELS, methods="gpd-pooled", kind="pnl", **model)

        kind = "long" if min(money.values()) > 0 else "spread"
        table, plain = kept(work, name, roll), kept(work, name + "plain", as_one_series)
        rows.append(table.assign(kind=kind, book=name, model=table["method"]))
        rows.append(plain.assign(kind=kind, book=name, model="one series"))
    rows = scored(pd.concat(rows, ignore_index=True))
    for by in (["model"], ["kind", "model"], ["book", "model"]):
        show(rows.pivot_table("count", by, "level"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "book_study")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    options.work.mkdir(exist_ok=True)
    folder = options.data / "markets"
    world = read(folder / "factors", "world_prices.csv.gz")
    rates = read(folder / "factors", "ecb_per_euro.csv.gz").add_prefix("EUR")
    yields = {"USD": folder / "factors" / "treasury_par_yields.csv.gz"}
    curve = rk.files.load_curves(yields).data["USD"]
    books = [
        *share_books(world, rates, curve),
        *bond_books(rates, curve),
        *option_books(folder, curve),
    ]
    report_one_day(pd.concat(one_day_rows(books, options.work), ignore_index=True))
    report_ten_days(world, options.work)


if __name__ == "__main__":
    main()
