"""What a user's program sees of release 0.2, as plain data, through public names alone.

Run as a module with commit 95a4b95 on the path, this wrote everything in saved_0_2/. Neither those
files nor these tests change. The books' prices are simulated, and the rest are arch's samples.

Results that 0.2 got wrong are left out, so that they can be corrected: several days of a book with
shorts or across time zones, weekends in a book, fixed-k over several days at extreme levels, and
the stressed year where the highest VaR and the highest ES fall in different years.
"""

import functools
import json
import pkgutil
import shutil
import tempfile
from pathlib import Path

import pandas as pd

import riskfixk as rk
from tests.released import observations as first
from tests.released.observations import FORMATS, fields, losses, plain, run, sp500

SAVED = Path(__file__).parent / "saved_0_2"
PRICES = str(SAVED / "prices.csv")
POSITIONS = str(SAVED / "positions.csv")
DATED_POSITIONS = str(SAVED / "positions_by_date.csv")

MODULES = ("riskfixk", "riskfixk.books", "riskfixk.nightly", "riskfixk.datasets")
FUNCTIONS = (
    *first.FUNCTIONS,
    "riskfixk:book",
    "riskfixk:read_ranges",
    "riskfixk:to_returns",
    "riskfixk:update",
    "riskfixk:datasets.load_ranges",
    "riskfixk.books:book",
    "riskfixk.books:forecast_book",
    "riskfixk.books:held_money",
    "riskfixk.books:rolling_book",
    "riskfixk.nightly:corrections",
    "riskfixk.nightly:runs",
    "riskfixk.nightly:update",
    "riskfixk.validation:zone_limits",
)
BOOK_TABLES = ("total", "contributions", "groups", "diversification", "trade", "stress", "limits")

RECOMMENDED = {"volatility": "robust", "methods": "gpd-pooled"}
LONG_SHORT = {"Northbank": 2e6, "Surelife": 1.2e6, "Chipworks": 2.4e6, "Market": -1.5e6}
LONG = {"Northbank": 2e6, "Chipworks": 2.4e6, "Bonds": 3e6}
QUANTITIES = {"Northbank": 9000, "Chipworks": 4000, "Market": -5000}

# More columns that must exist, but whose values are wording or open to correction.
FREE = ["sources", "VaR_marginal", "ES_marginal"]
# These differ from one run to the next. A stored run keeps them, and a new one has its own.
OF_THE_MOMENT = ["time", "version", "data_hash"]


def without_values(table, names):
    seen = plain(table)
    return seen | {"values": {key: x for key, x in seen["values"].items() if key not in names}}


@functools.cache
def _samples():
    return pd.concat([sp500(), rk.datasets.load("nasdaq")], axis=1)


def indices():
    return _samples().iloc[-1100:].copy()


def ranges():
    return pd.concat([rk.datasets.load_ranges(name) for name in ("sp500", "nasdaq")], axis=1)


def prices():
    return pd.read_csv(PRICES, index_col="date", parse_dates=True)


def stocks():
    return rk.to_returns(prices())


def with_settings(table):
    return {"table": table, "settings": table.attrs["riskfixk"]}


def episodes_of(stress):
    return stress[stress["level"].isna()]


def book_numbers(risk):
    tables = {name: getattr(risk, name) for name in BOOK_TABLES}
    tables["stress"] = episodes_of(risk.stress)
    seen = {name: without_values(table, FREE) for name, table in tables.items()}
    return seen | fields(risk, "nav within_limits positions_change")


def book_of_money():
    return rk.book(
        stocks(),
        pd.read_csv(POSITIONS),
        nav=1e7,
        trade={"Chipworks": -1e6, "Bonds": 1e6},
        limits=[2e6, "ES@97.5%=0.5%", "2x"],
        reference="Market",
        episodes={"Autumn": ("2018-10-01", "2018-12-24")},
    )


def book_with_a_proxy():
    returns = stocks()
    returns.loc[:"2019-06-28", "Surelife"] = float("nan")
    return rk.book(returns, LONG_SHORT, 0.99, proxies={"Surelife": "Northbank"}, confidence=None)


def book_of_dated_positions():
    risk = rk.book(stocks(), pd.read_csv(DATED_POSITIONS), 0.99, confidence=None)
    return book_numbers(risk) | {"past": risk.backtest(start="2020-12-01").forecasts}


def stressed_year():
    """For these positions, the years with the highest VaR are those with the highest ES."""
    stress = rk.book(stocks(), {"Northbank": 2e6, "Bonds": 3e6}, confidence=None).stress
    return without_values(stress[stress["level"].notna()], ["start", "end"])


def rolling_books():
    rolling_book, recent = rk.books.rolling_book, {"start": "2020-12-21"}
    return {
        "money": rolling_book(stocks(), LONG_SHORT, **recent),
        "dated": rolling_book(stocks(), pd.read_csv(DATED_POSITIONS), 0.99, **RECOMMENDED),
        "quantities": rolling_book(stocks(), QUANTITIES, 0.99, prices=prices(), **recent),
        "tomorrow": rk.books.forecast_book(stocks(), LONG_SHORT, confidence=None),
        "held": rk.books.held_money(stocks(), QUANTITIES, prices().index[-2:], prices=prices()),
    }


def parts_of_a_backtest():
    desks = rk.backtest(first.desk_file().forecasts, simulations=99)
    table = rk.rolling(indices(), 0.99, horizon=10, scaling="root-time", **RECOMMENDED)
    limits = rk.validation.zone_limits
    return {
        "select": desks.select(level=0.99).summary(),
        "failures": [len(desks.failures("amber")), len(desks.failures())],
        "pending": rk.backtest(table, simulations=99).pending,
        "zone_limits": [limits(250, 0.99), limits(500, 0.975), limits(250, 0.99, 10)],
    }


def ten_days(**options):
    return with_settings(rk.forecast(sp500(), horizon=10, **options))


NUMBERS = {
    "ranges": lambda: rk.datasets.load_ranges("sp500"),
    "read_ranges": lambda: rk.read_ranges(SAVED / "highs_and_lows.csv"),
    "to_returns": stocks,
    "default": lambda: with_settings(rk.forecast(indices())),
    "recommended": lambda: with_settings(rk.forecast(indices(), **RECOMMENDED)),
    "robust_fixedk_short": lambda: rk.forecast(sp500(), volatility="robust", side="short"),
    "tail_uncertainty": lambda: rk.forecast(sp500(), uncertainty="tail", **RECOMMENDED),
    "rolling_recommended": lambda: rk.rolling(_samples().iloc[-1300:], **RECOMMENDED),
    "rolling_range": lambda: rk.rolling(
        indices(), volatility="range", methods="gpd-pooled", ranges=ranges()
    ),
    "range": lambda: with_settings(rk.forecast(indices(), volatility="range", ranges=ranges())),
    "several_models": lambda: with_settings(
        rk.forecast(
            sp500(),
            0.99,
            volatility=["robust", "garch", "gjr", "ewma", "none"],
            methods=["gpd-pooled", "fixedk", "normal"],
            decay=0.97,
            confidence=None,
        )
    ),
    "refit_out_of_sample": lambda: rk.rolling(
        indices()["sp500"], 0.99, window=500, refit=20, residuals="out-of-sample", **RECOMMENDED
    ),
    "ten_days_default": ten_days,
    "ten_days_recommended": lambda: ten_days(**RECOMMENDED),
    "ten_days_range": lambda: ten_days(volatility="range", ranges=ranges()["sp500"]),
    "ten_days_ewma": lambda: ten_days(volatility="ewma", methods="normal", confidence=None),
    "ten_days_root_time": lambda: ten_days(scaling="root-time"),
    "ten_days_drift": lambda: ten_days(drift=True, kind="log", paths=4096, seed=7, confidence=None),
    "estimate_pooled": lambda: fields(
        rk.estimate(losses(), method="gpd-pooled"), "var es k h n method level"
    ),
    "portfolio": lambda: rk.portfolio(stocks(), {"Northbank": 0.6, "Bonds": 0.4}),
    "backtest": parts_of_a_backtest,
    "book_of_money": lambda: book_numbers(book_of_money()),
    "book_of_quantities": lambda: book_numbers(
        rk.book(stocks(), QUANTITIES, 0.99, prices=prices(), volatility="garch", methods="fixedk")
    ),
    "book_of_weights": lambda: book_numbers(
        rk.book(
            stocks(),
            {"Northbank": 0.5, "Surelife": 0.3, "Bonds": 0.2},
            0.975,
            value=5e6,
            groups={"Northbank": "Shares", "Surelife": "Shares", "Bonds": "Debt"},
            end="2020-11-30",
            volatility="none",
            methods="empirical",
            confidence=None,
        )
    ),
    "book_with_a_proxy": lambda: book_numbers(book_with_a_proxy()),
    "book_of_dated_positions": book_of_dated_positions,
    "book_over_ten_days": lambda: book_numbers(
        rk.book(stocks(), LONG, 0.99, horizon=10, nav=1e7, limits=["ucits", "sec-18f-4"])
    ),
    "stressed_year": stressed_year,
    "rolling_book": rolling_books,
}

TABLES = {
    "table_of_assets": lambda: rk.rolling(
        indices(),
        0.99,
        volatility=["robust", "garch"],
        confidence=0.95,
        horizon=10,
        paths=1024,
        start="2018-12-14",
        end="2018-12-17",
    ),
    "table_of_a_book": lambda: rk.books.rolling_book(
        stocks(), LONG_SHORT, start="2020-12-24", end="2020-12-28", **RECOMMENDED
    ),
}


def restated_indices():
    returns = indices()
    returns.loc["2018-12-18", "nasdaq"] = 0.01
    return returns


def night_of(returns, day, **arguments):
    """Return a function that brings a history up to this day, given the returns' loader."""

    def update(history):
        loaded = {name: x() if callable(x) else x for name, x in arguments.items()}
        return rk.update(history, returns()[:day], **loaded)

    return update


def nights_of(returns, days, **arguments):
    return [night_of(returns, day, **arguments) for day in days]


SMALL = {"levels": 0.99, "window": 500}
TEN_DAYS = SMALL | RECOMMENDED | {"horizon": 10, "paths": 1024}
BY_QUANTITY = {"positions": QUANTITIES, "prices": prices}

# Of each history: its formats, the nights before it was saved, and the nights that continue it.
HISTORIES = {
    "history_of_assets": (
        FORMATS,
        [
            night_of(indices, "2018-12-18", start="2018-12-17"),
            night_of(indices, "2018-12-19"),
            night_of(restated_indices, "2018-12-21", restate=True),
        ],
        nights_of(restated_indices, ["2018-12-24", "2018-12-28"]),
    ),
    "history_of_a_book": (
        FORMATS,
        [
            night_of(stocks, "2020-12-21", positions=LONG, start="2020-12-18", **RECOMMENDED),
            night_of(stocks, "2020-12-22", positions=LONG_SHORT),
        ],
        nights_of(stocks, ["2020-12-23", "2020-12-28"], positions=LONG),
    ),
    "history_of_quantities": (
        ["parquet"],
        [night_of(stocks, "2020-12-21", start="2020-12-21", **BY_QUANTITY, **SMALL)],
        nights_of(stocks, ["2020-12-22", "2020-12-23"], **BY_QUANTITY),
    ),
    "history_with_ranges": (
        ["parquet"],
        [
            night_of(
                indices,
                "2018-12-21",
                start="2018-12-21",
                volatility=["range", "ewma"],
                ranges=ranges,
                decay=0.97,
                confidence=0.9,
                **SMALL,
            )
        ],
        [night_of(indices, "2018-12-26", ranges=ranges)],
    ),
    "history_over_ten_days": (
        ["parquet"],
        [night_of(indices, "2018-12-12", start="2018-12-10", **TEN_DAYS)],
        [night_of(indices, "2018-12-26")],
    ),
    "history_of_a_book_over_ten_days": (
        ["parquet"],
        [night_of(stocks, "2020-12-11", positions=LONG, start="2020-12-10", **TEN_DAYS)],
        [night_of(stocks, "2020-12-24", positions=LONG)],
    ),
}
# A saved table can be continued as well.
TABLE_NIGHTS = {"table_of_assets": [night_of(indices, "2018-12-18")]}

SAVED_FILES = [f"{name}.{suffix}" for name in TABLES for suffix in FORMATS]
SAVED_FILES += [f"{name}.{suffix}" for name, each in HISTORIES.items() for suffix in each[0]]
SAVED_FILES += ["result_of_forecast.json"]


def after(nights, history=None):
    for night in nights:
        history = night(history)
    return history


def stored(table):
    """Return all that a saved table or history holds."""
    return plain(
        with_settings(table)
        | {
            "status": table["status"].tolist(),
            "diagnostics": json.loads(table.attrs.get("riskfixk_filter", "{}")),
            "runs": rk.nightly.runs(table),
            "corrections": rk.nightly.corrections(table),
        }
    )


def continued(history):
    return plain(
        with_settings(history)
        | {
            "runs": without_values(rk.nightly.runs(history), OF_THE_MOMENT),
            "corrections": rk.nightly.corrections(history),
        }
    )


def copy_of(name, folder):
    """Copy a saved file and any side file, since an update writes to them."""
    for path in SAVED.glob(f"{name}*"):
        shutil.copy(path, folder)
    return Path(folder) / name


MODEL = ("--volatility", "robust", "--method", "gpd-pooled", "--level", "0.99")
COMMANDS = {
    "forecast": ["--sample", "sp500", "--horizon", "10", *MODEL],
    "backtest": [PRICES, "--positions", DATED_POSITIONS, "--simulations", "99", *MODEL],
    "validate": [str(SAVED / "history_of_assets.csv"), "--in-advance", "--simulations", "99"],
    "tail": [first.HURRICANES, "--years", "20", "--period", "4", "40"],
    "book": [
        *(PRICES, "--positions", POSITIONS, "--level", "0.99", "--nav", "10000000"),
        *("--limits", "20%", "--trade", "Bonds=1000000"),
    ],
    "update": [PRICES, "--positions", "Northbank=2000000,Market=-500000", "--end", "2020-12-23"],
}


def command_result(command, folder):
    words = COMMANDS[command]
    if command == "update":
        words = [str(copy_of("history_of_a_book.parquet", folder)), *words]
    code, text = run(command, *words, "--format", "json")
    assert code == 0
    return text


def command_numbers(text):
    """Return the keys of a command's JSON, and its tables. The keys of a record have no order."""
    result = json.loads(text)
    seen = {"keys": dict.fromkeys(result), "settings": result["settings"], "tables": {}}
    for name, types in result["column_types"].items():
        table = pd.DataFrame(result[name], columns=list(types))
        if name == "tests":
            table = table[table["test"].isin(first.TEXTBOOK_TESTS)]
        if name == "stress":
            table = episodes_of(table)
        values = without_values(table, FREE + OF_THE_MOMENT)["values"]
        seen["tables"][name] = {"keys": dict.fromkeys(types), "values": values}
    return seen


def results():
    return first.results() | {"book": rk.book(stocks(), LONG, 0.99, confidence=None)}


def record_inputs():
    held = pd.read_csv(first.DATA / "example_positions.csv")
    held = held[held["asset"].isin([*LONG_SHORT, *LONG])]
    held.to_csv(POSITIONS, index=False)
    closes = pd.read_csv(first.DATA / "example_prices.csv", index_col="date")
    closes.loc["2016-11-01":"2020-12-31", held["asset"]].to_csv(PRICES)
    dated = pd.DataFrame([LONG, LONG_SHORT], index=["2020-11-30", "2020-12-15"])
    dated.fillna(0).rename_axis("date").to_csv(DATED_POSITIONS)
    close = closes["Market"].iloc[-10:]
    spread = 0.01 + close.pct_change().abs().fillna(0)
    days = {"High": close * (1 + spread), "Low": close * (1 - spread), "Close": close}
    pd.DataFrame(days).round(2).to_csv(SAVED / "highs_and_lows.csv")


def record(folder):
    def save(name, content):
        """Write a line for each entry, which keeps the file small and its parts easy to find."""
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (SAVED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

    record_inputs()
    made = {name: make() for name, make in TABLES.items()}
    made |= {name: after(nights) for name, (_, nights, _) in HISTORIES.items()}
    for path in map(SAVED.joinpath, SAVED_FILES[:-1]):
        rk.write_forecasts(made[path.stem], path)
    later = TABLE_NIGHTS | {name: nights for name, (_, _, nights) in HISTORIES.items()}
    save("continued.json", {name: continued(after(later[name], made[name])) for name in later})

    printed = {command: command_result(command, folder) for command in COMMANDS}
    save("commands.json", {command: command_numbers(text) for command, text in printed.items()})
    (SAVED / "result_of_forecast.json").write_text(printed["forecast"], "utf-8")
    made["result_of_forecast"] = rk.read_forecasts(SAVED / "result_of_forecast.json")
    save("stored.json", {name: stored(table) for name, table in made.items()})

    save("numbers.json", {name: plain(observe()) for name, observe in NUMBERS.items()})
    save(
        "interface.json",
        {
            "names": {name: pkgutil.resolve_name(name).__all__ for name in MODULES},
            "functions": {name: first.signature(pkgutil.resolve_name(name)) for name in FUNCTIONS},
            "members": {name: first.members(result) for name, result in results().items()},
            "flags": {command: first.flags(command) for command in COMMANDS},
            "choices": {command: first.choices(command) for command in COMMANDS},
        },
    )


if __name__ == "__main__":
    if rk.__version__ != "0.2.0" or any(SAVED.iterdir()):
        raise SystemExit("Only commit 95a4b95 may record, and only into an empty folder.")
    with tempfile.TemporaryDirectory() as scratch:
        record(scratch)
