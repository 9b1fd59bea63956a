"""A book of positions: its risk, where that comes from, stress, limits and backtests."""

from riskfixk.books.api import book, explain
from riskfixk.books.fund import forecast_book, held_money, rolling_book
from riskfixk.books.result import Book

__all__ = ["Book", "book", "explain", "forecast_book", "held_money", "rolling_book"]
