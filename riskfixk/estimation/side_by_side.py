"""Estimates and intervals side by side: across methods, and across k."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from riskfixk._checks import check_count, check_level
from riskfixk._messages import Message, joined, option
from riskfixk._types import OK
from riskfixk.errors import RiskfixkError, warn
from riskfixk.estimation import dispatch
from riskfixk.estimation.dispatch import Answer, NoAnswerError, TailRequest, prepare
from riskfixk.estimation.loss_samples import LossesLike, LossSamples, groups, only_one, read_losses
from riskfixk.tails import registry
from riskfixk.tails.base import IntervalMethod, Method, MethodError, PointMethod, Side
from riskfixk.tails.choice_of_k import LADDER, MIN_K, PAPER_GRID
from riskfixk.tails.query import INCOMPLETE_OPTIONS, Options

NOT_APPLICABLE = "not applicable"

_ENDS = ("VaR_low", "VaR_high", "ES_low", "ES_high")
_NUMBERS = ("VaR", "VaR_low", "VaR_high", "ES", "ES_low", "ES_high")


@dataclass
class Row:
    """What up to three computations found. No note names the method, so rows can share one."""

    method: str
    k: int | None
    status: str = OK
    numbers: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    errors: list[RiskfixkError] = field(default_factory=list)

    @property
    def note(self) -> Message:
        return joined(" ", dict.fromkeys(self.notes))

    def fill(self, compute: Callable[[], Answer], **columns: str) -> None:
        """Take an answer's fields into these columns, or note why there is none."""
        try:
            answer = compute()
        except RiskfixkError as error:
            self.errors.append(error)
            status = error.status if isinstance(error, NoAnswerError) else NOT_APPLICABLE
            self.notes.append(error.unnamed if isinstance(error, MethodError) else error.message)
        else:
            self.numbers |= {column: answer.values[name] for name, column in columns.items()}
            self.k, status = answer.values["k"], answer.values["status"]
            self.notes += [caution + "." for caution in answer.cautions]
        if self.status == OK:
            self.status = status

    def with_ends_of(self, other: "Row | None") -> "Row":
        """Return the row with another method's intervals, or with none."""
        numbers = {name: value for name, value in self.numbers.items() if name not in _ENDS}
        notes, status = list(self.notes), self.status
        if other is not None:
            numbers |= {name: value for name, value in other.numbers.items() if name in _ENDS}
            if new := [note for note in dict.fromkeys(other.notes) if note not in notes]:
                notes.append(f"Interval {other.method}: " + joined(" ", new))
            if status == OK and other.numbers:
                status = other.status
            if other.k not in (None, self.k):
                notes.append(f"The interval uses k={other.k}.")
        return replace(self, numbers=numbers, notes=notes, status=status)


def row_of(
    methods: Sequence[Method],
    sample: LossSamples,
    request: TailRequest,
    confidence: float,
    side: Side,
) -> Row:
    """Fill a row from a point method, an interval method, or one of each."""
    row = Row(methods[0].name, None if methods[0].k_rule == "unused" else request.k)
    for method in methods:
        own = share_of(request, method, sample)
        if isinstance(method, PointMethod):
            compute = partial(dispatch.answer_request, method, method.compute, sample, own)
            row.fill(compute, var="VaR", es="ES")
        elif isinstance(method, IntervalMethod):
            for target in method.targets:
                label = "VaR" if target == "var" else "ES"
                compute = partial(
                    dispatch.answer_interval, method, sample, own, confidence, target, side
                )
                row.fill(compute, low=f"{label}_low", high=f"{label}_high")
            if "es" not in method.targets:
                row.notes.append("This method has no interval for ES.")
    return row


def share_of(request: TailRequest, method: Method, sample: LossSamples) -> TailRequest:
    """Return the part of a request that is meant for this method."""
    options, k = request.options.copy(), request.k
    for name in ("xi_range", "threshold", "block_size"):
        if name not in method.options:
            options[name] = None
    threshold = request.options.get("threshold")
    if threshold is not None and _takes_k_from_threshold(method):
        (group,) = groups(sample, options)
        k = int((group.values > threshold).sum())
    return replace(request, options=options, k=k)


def check_request(request: TailRequest, methods: Sequence[Method], sample: LossSamples) -> None:
    """Raise for a fault that is the request's own, before it is blamed on each method."""
    lenient = Method(
        name="any", k_rule="own", beyond_k=0, options=frozenset(Options.__annotations__)
    )
    (group,) = groups(sample, request.options)
    prepare(lenient, sample, group, request)
    used = INCOMPLETE_OPTIONS.union(*(method.options for method in methods))
    if any(map(_takes_k_from_threshold, methods)):
        used |= {"threshold"}
    for name, value in request.options.items():
        if value is not None and name not in used:
            raise RiskfixkError(none_has_a_use_for(name))


def none_has_a_use_for(name: str) -> Message:
    """Say that every one of several methods would ignore an option."""
    return "None of these methods has a use for " + option(name) + ": leave it out."


def _takes_k_from_threshold(method: Method) -> bool:
    return not ("threshold" in method.options or method.whole_sample or method.k_rule == "unused")


def as_table(rows: Sequence[Row], spell: Callable[[Message], str] = str) -> pd.DataFrame:
    """Return the rows as a table, with each note's options spelled by ``spell``."""
    if all(row.status == NOT_APPLICABLE and not row.numbers for row in rows):
        raise rows[0].errors[0]
    cells: list[dict[str, Any]] = [
        {"method": row.method, "k": row.k, "status": row.status, "note": spell(row.note)}
        | row.numbers
        for row in rows
    ]
    table = pd.DataFrame(cells, columns=["method", "k", *_NUMBERS, "status", "note"])
    return table.astype({"k": "Int64", **dict.fromkeys(_NUMBERS, float)})


def compare(
    losses: LossesLike,
    level: float = 0.99,
    *,
    methods: str | Sequence[str] | None = None,
    confidence: float = 0.95,
    side: Side = "two-sided",
    k: int | None = None,
    h: float | None = None,
    n: int | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Put every method's VaR, ES and intervals for one sample in one table.

    Parameters
    ----------
    losses, level, k, h, n
        As in `estimate`.
    methods : str or sequence of str, optional
        Point and interval methods; by default all. "fixedk-opt" may calibrate for a minute at
        an uncommon k or confidence.
    confidence, side
        As in `interval`.
    **options
        Those of `estimate`. Each of ``k``, ``xi_range`` and ``block_size`` goes to the methods
        that use it. A ``threshold`` gives the other methods their k, the number of losses above
        it. Incomplete data is never ignored: a method that cannot handle it does not apply.

    Returns
    -------
    DataFrame
        One row for each name, with the columns method, k, VaR, VaR_low, VaR_high, ES, ES_low,
        ES_high, status and note. Where a method does not apply, or needs caution, ``note`` says
        why; no warning repeats it.

    References
    ----------
    Those of `estimate`, `interval` and `fit`. docs/classical.md names the source of each method.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> table = rk.compare(losses, 0.99, methods=["fixedk", "gpd", "normal"])
    >>> table[["method", "VaR", "ES"]].round(2)
       method   VaR    ES
    0  fixedk  2.74  3.33
    1     gpd  2.71  3.28
    2  normal  1.97  2.26
    """
    sample = only_one(read_losses(losses), "compare")
    request = TailRequest(level, h, n, k, options).checked()
    names = _names(methods)
    rows = rows_by_method(sample, request, names, confidence, side)
    if k is not None and not uses_k(names):
        warn(none_has_a_use_for("k"))
    return as_table(rows)


def sensitivity(
    losses: LossesLike,
    level: float = 0.99,
    *,
    method: str = "fixedk",
    interval_method: str | None = "fixedk-lr",
    ks: Iterable[int] | None = None,
    confidence: float = 0.95,
    h: float | None = None,
    n: int | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Show how one sample's VaR, ES and intervals move with k, the number of largest losses used.

    Parameters
    ----------
    losses, level, method, h, n, **options
        As in `estimate`.
    interval_method : str or None
        The name of an interval method. None leaves the intervals out.
    ks : iterable of int, optional
        By default those of 5, 10, 15, 20, 30, 40, 50, 75 and 100 that exceed h and that the
        data allow, continued up to the default k if that is larger.
    confidence : float
        Of the intervals.

    Returns
    -------
    DataFrame
        One row for each k, with the columns of `compare`.

    References
    ----------
    Those of `estimate` and `interval`.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> table = rk.sensitivity(losses, 0.99, ks=[20, 50, 100])
    >>> table[["k", "VaR", "VaR_low", "VaR_high"]].round(2)
         k   VaR  VaR_low  VaR_high
    0   20  2.79     2.29      3.25
    1   50  2.74     2.33      3.14
    2  100  2.74     2.37      3.12
    """
    sample = only_one(read_losses(losses), "sensitivity")
    request = TailRequest(level, h, n, None, options).checked()
    return as_table(rows_by_k(sample, request, method, interval_method, ks, confidence))


def uses_k(names: Iterable[str]) -> bool:
    """Tell whether a stated k would reach any of these methods."""
    return any(each.k_rule != "unused" for name in names for each in registry.methods_named(name))


def rows_by_method(
    sample: LossSamples, request: TailRequest, names: Sequence[str], confidence: float, side: Side
) -> list[Row]:
    """Return a row for each name, from the point and the interval method that bear it."""
    check_level(confidence, "confidence")
    side = dispatch.check_side(side)
    chosen = [registry.methods_named(name) for name in names]
    check_request(request, [method for pair in chosen for method in pair], sample)
    return [row_of(pair, sample, request, confidence, side) for pair in chosen]


def paired_rows(
    sample: LossSamples,
    request: TailRequest,
    intervals: Mapping[str, str | None],
    confidence: float,
    side: Side,
) -> list[Row]:
    """Return a row for each method, with the ends of the interval method that it is mapped to."""
    names = list(dict.fromkeys(filter(None, [*intervals, *intervals.values()])))
    found = dict(zip(names, rows_by_method(sample, request, names, confidence, side), strict=True))
    if not any(found[name].numbers for name in intervals):
        raise found[names[0]].errors[0]
    return [
        found[name] if interval == name else found[name].with_ends_of(found.get(interval or ""))
        for name, interval in intervals.items()
    ]


def rows_by_k(
    sample: LossSamples,
    request: TailRequest,
    method: str,
    interval_method: str | None,
    ks: Iterable[int] | None,
    confidence: float,
) -> list[Row]:
    """Return a row for each k. The request's own k plays no part."""
    pair: list[Method] = [registry.point_method(method)]
    if interval_method is not None:
        check_level(confidence, "confidence")
        pair.append(registry.interval_method(interval_method))
    if pair[0].k_rule == "unused":
        raise MethodError(method, "uses no k that can be set. Choose one that does.")
    for name in ("threshold", "block_size"):
        if request.options.get(name) is not None:
            raise RiskfixkError(
                "This table varies k, which " + option(name) + " would fix: leave it out."
            )
    request = replace(request, k=None)
    check_request(request, pair, sample)
    listed = _default_ks(pair, sample, request) if ks is None else _as_list(ks)
    requests = [replace(request, k=check_count(k, "k", MIN_K)) for k in listed]
    return [row_of(pair, sample, each, confidence, "two-sided") for each in requests]


def _default_ks(pair: Sequence[Method], sample: LossSamples, request: TailRequest) -> list[int]:
    (group,) = groups(sample, request.options)
    _, query = prepare(pair[0], sample, group, share_of(request, pair[0], sample))
    available = group.values.shape[1] - max(method.beyond_k for method in pair)
    allowed = [k for k in LADDER if k <= min(available, max(PAPER_GRID[-1], query.k or 0))]
    return [k for k in allowed if k > query.h] or allowed or [available]


def _names(methods: str | Sequence[str] | None) -> list[str]:
    if methods is None or (isinstance(methods, str) and methods == "all"):
        return list(registry.NAMES)
    return list(dict.fromkeys(_as_list(methods)))


def _as_list(values: Any) -> list[Any]:
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not listed:
        raise RiskfixkError("The list of methods or of k is empty. Leave it out for the default.")
    return listed
