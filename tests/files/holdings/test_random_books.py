"""Random books, written in random layouts, read back equal or are refused by cause."""

import csv
import io
import random
from collections import Counter

import pandas as pd
import pytest

from riskfixk import RiskfixkError
from riskfixk.files import load_holdings

TICKERS = ["AAA", "BRAV", "CHAR", "DLTA", "NA", "FOX", "GOLF", "7203", "INDY", "CASH", "TOT"]
DOLLARS = {"USD": 1, "EUR": 1.17, "GBP": 1.34, "JPY": 0.0068}
HEADERS = {
    "asset": ["Symbol", "Ticker", "Holding Ticker", "Symbole", "Instrument"],
    "name": ["Name", "Description", "Security Name"],
    "class": ["Asset Class", "Security Type", "Type"],
    "side": ["Side", "Long/Short", "Direction"],
    "quantity": ["Quantity", "Qty.", "Shares Held", "Anzahl", "Quantité"],
    "price": ["Price", "Last Price", "Close Price", "Kurs", "Prix actuel"],
    "value": ["Market Value", "Value", "Current Value", "Kurswert", "Ending Value"],
    "notional": ["Notional Value"],
    "currency": ["Currency", "Ccy", "Devise"],
    "cost": ["Cost Basis", "Book Value", "Beginning Value"],
    "profit": ["+/- Value", "Unrealized P/L", "Gain/Loss"],
    "paid": ["Cost Price", "Avg Price", "Prix entrée"],
    "lot": ["Date Acquired", "Purchase Date"],
    "level": ["LevelOfDetail"],
}
CLASSES = {
    "share": ["Equity", "Stocks", "STK"],
    "cash": ["Cash", "Money Market"],
    "future": ["Futures", "FUT"],
    "bond": ["Bonds", "Fixed Income"],
    "put": ["Options", "OPT"],
}
SIZES = {"share": 1, "cash": 1, "future": 50, "bond": 0.01, "put": 100}


def random_book(rng):
    currencies = rng.choice([["USD"], ["EUR"], list(DOLLARS)])
    book = [("share", name) for name in rng.sample(TICKERS, rng.randint(2, 7))]
    others = [("future", "ESZ6"), ("bond", "US91282CAB12"), ("put", "AAA   270115P00045000")]
    book += [each for each in [*others, ("cash", "Cash balance")] if rng.random() < 0.4]
    return [
        {
            "type": kind,
            "asset": name,
            "currency": rng.choice(currencies),
            "quantity": rng.choice([1, 1, -1])
            * rng.randint(2, 900)
            * (1000 if kind == "bond" else 1),
            "price": 1
            if kind == "cash"
            else round(rng.uniform(*(80, 120) if kind == "bond" else (3, 900)), 2),
        }
        for kind, name in book
    ]


def worth(position, currency="USD"):
    local = position["quantity"] * position["price"] * SIZES[position["type"]]
    return local * DOLLARS[position["currency"]] / DOLLARS[currency]


class Export:
    """One broker's habits."""

    def __init__(self, rng, book):
        self.rng, self.book = rng, book
        self.signs = rng.choice(["minus", "brackets", "trailing", "side", "side and minus"])
        self.marks = rng.choice([("", "."), (",", "."), (".", ","), (" ", ","), ("'", ".")])
        self.lots = rng.choice(["none", "none", "lots", "summary and lots"])
        self.sections = rng.choice(["none", "headings", "headers"])
        self.is_mixed = len({position["currency"] for position in book}) > 1
        self.base = rng.choice([None, "USD"]) if self.is_mixed else None
        self.in_cells = not self.base and rng.random() < 0.3
        self.in_pence = not self.in_cells and rng.random() < 0.5
        self.classes = {kind: rng.choice(words) for kind, words in CLASSES.items()}
        fields = ["asset", "quantity", "price", "value"]
        fields += [name for name in ("name", "cost", "profit", "paid") if rng.random() < 0.5]
        fields += ["class"] * (self.sections == "none" or rng.random() < 0.5)
        fields += ["side"] * ("side" in self.signs) + ["currency"] * (not self.in_cells)
        fields += ["notional"] * (not self.in_cells and rng.random() < 0.5)
        fields += ["lot"] * (self.lots != "none")
        fields += ["level"] * (self.lots == "summary and lots" and rng.random() < 0.5)
        rng.shuffle(fields)
        self.header = {name: rng.choice(HEADERS[name]) for name in fields}
        for name in {"value", "notional"} & set(fields) if self.base else ():
            self.header[name] += f" ({self.base})"

    def number(self, amount, digits=2):
        grouping, point = self.marks
        text = f"{abs(amount):,.{digits}f}".translate({44: grouping, 46: point})
        signed = {"brackets": f"({text})", "trailing": f"{text}-", "side": text}
        return signed.get(self.signs, f"-{text}") if amount < 0 else text

    def value(self, position):
        is_free = position["type"] == "future" and "notional" in self.header
        return 0 if is_free else worth(position, self.base or position["currency"])

    def row(self, position, **more):
        kind, currency = position["type"], position["currency"]
        amount = worth(position, self.base or currency)
        pence = 100 if self.in_pence and currency == "GBP" and kind == "share" else 1
        cells = {
            "asset": position["asset"],
            "name": f"{position['asset'].title()} Holdings" if kind == "share" else "",
            "class": self.classes[kind],
            "side": "Long" if amount > 0 else self.rng.choice(["Short", "SHORT", "Sell Short"]),
            "quantity": self.number(position["quantity"], 0),
            "price": self.number(position["price"] * pence),
            "value": self.number(self.value(position)) + f" {currency}" * self.in_cells,
            "notional": self.number(amount),
            "currency": currency,
            "cost": self.number(amount * self.rng.uniform(0.6, 1.4)),
            "profit": self.number(amount * self.rng.uniform(-0.3, 0.3)),
            "paid": self.number(position["price"] * self.rng.uniform(0.6, 1.4)),
        }
        if kind == "cash" and not self.base and self.rng.random() < 0.5:
            cells |= {"quantity": "--", "price": "--"}
        return self.line(**cells | more)

    def line(self, **cells):
        return [cells.get(name, "") for name in self.header]

    def rows_of(self, position):
        if self.lots == "none" or position["type"] != "share":
            return [self.row(position, level="SUMMARY")]
        first = position["quantity"] // 2
        rows = [
            self.row(position | {"quantity": quantity}, lot=f"2025-0{k}-15", level="LOT")
            for k, quantity in enumerate((first, position["quantity"] - first), 1)
        ]
        return rows if self.lots == "lots" else [self.row(position, level="SUMMARY"), *rows]

    def total(self, label, positions):
        if (self.is_mixed and not self.base) or self.signs == "side" or self.rng.random() < 0.4:
            return []
        return [self.line(asset=label, value=self.number(sum(map(self.value, positions))))]

    def text(self):
        rng, header = self.rng, list(self.header.values())
        lines = [["Positions as of 2026-01-15"], []] * rng.randint(0, 1)
        lines += [["Account", "Net value", "Change"], ["X1", "5000", "12"], []] * rng.randint(0, 1)
        lines += [header] * (self.sections != "headers")
        for kind in dict.fromkeys(position["type"] for position in self.book):
            section = [position for position in self.book if position["type"] == kind]
            lines += {
                "none": [],
                "headings": [[self.classes[kind]]],
                "headers": [[], [self.classes[kind]], header],
            }[self.sections]
            lines += [row for position in section for row in self.rows_of(position)]
            if self.sections != "none":
                lines += self.total(f"Total {self.classes[kind]}", section)
        lines += self.total(rng.choice(["Total", "Account Total", "Summe", ""]), self.book)
        trades = [
            [],
            ["Trade Date", "Symbol", "Quantity", "Price", "Proceeds"],
            ["2026-01-14", "AAA", "5", "10", "-50"],
        ]
        lines += trades * rng.randint(0, 1)
        lines += [[], ["Prices are delayed by 15 minutes, and may be wrong."]] * rng.randint(0, 1)
        out = io.StringIO()
        csv.writer(out, delimiter=rng.choice(",;\t")).writerows(lines)
        return out.getvalue()


def as_read(data):
    """Return the types, quantities, currencies and dollars at risk by asset."""
    found = {}
    for row in data.to_dict("records"):
        row = {name: cell for name, cell in row.items() if pd.notna(cell)}
        currency = row["currency"].upper()
        dollars = (
            row.get("notional", row.get("value")) * DOLLARS[row.get("value_currency", currency)]
        )
        kind = row.get("type", "share")
        size = row.get("multiplier", SIZES[kind] if kind == "bond" else 1)
        price = row.get("price", 1) / (100 if row["currency"] == "GBp" else 1)
        sums = found.setdefault((row["asset"], kind, currency), Counter())
        if "quantity" not in row:  # in another currency, a notional shows no size of contract
            assert kind == "future"
            row["quantity"], size = dollars / (price * 50 * DOLLARS[currency]), 50
        priced = row["quantity"] * price * size * DOLLARS[currency]
        sums.update(quantity=row["quantity"], value=dollars, priced=priced)
    return found


def is_read_back(seed):
    rng = random.Random(seed)
    book = random_book(rng)
    text = Export(rng, book).text()
    try:
        reading = load_holdings(io.BytesIO(text.encode()), assets=[*TICKERS, "ESZ6"])
    except RiskfixkError as error:
        assert "decimal mark or a thousands mark" in str(error), text
        return False
    found = as_read(reading.data)
    assert len(found) == len(book), text
    for position in book:
        key = (" ".join(position["asset"].split()), position["type"], position["currency"])
        expected = {
            "quantity": position["quantity"],
            "value": worth(position),
            "priced": worth(position),
        }
        assert dict(found.get(key, {})) == pytest.approx(expected, abs=0.05), text
    assert not reading.warnings, text
    return True


def test_random_books_in_random_layouts():
    assert sum(map(is_read_back, range(150))) >= 145
