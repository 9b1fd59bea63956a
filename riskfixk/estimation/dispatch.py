"""Running one method over the user's samples, and saying what needs their attention."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias, cast, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._checks import check_choice, check_level
from riskfixk._messages import mend, option
from riskfixk._types import OK
from riskfixk.errors import RiskfixkError, warn
from riskfixk.estimation.loss_samples import Group, LossSamples, groups
from riskfixk.tails.base import (
    Bounds,
    IntervalMethod,
    Method,
    MethodError,
    Points,
    Query,
    Samples,
    Side,
    Target,
)
from riskfixk.tails.query import Options, make_query, no_use_for
from riskfixk.tails.statuses import explain

DEFAULT_LEVEL = 0.99
DEFAULT_PERIODS = (10.0, 50.0, 100.0)

# A plain value for one sample, an array for a 2-D array of them, a Series for a DataFrame.
PerSample: TypeAlias = Any


@dataclass(frozen=True)
class TailLevel:
    """A level, or else h, and the return period in years if that is known.

    h is the number of losses beyond VaR to expect in the sample.
    """

    level: float | None = None
    h: float | None = None
    period: float | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword that asks `estimate` for it."""
        return {"level": self.level} if self.h is None else {"h": self.h}

    @property
    def cells(self) -> dict[str, float]:
        """The columns that name it in a table."""
        return self.arguments | ({"period": self.period} if self.period else {})

    def __str__(self) -> str:
        if self.level is not None:
            often = f" (once in {self.period:,.3g} years)" if self.period else ""
            return f"the {100 * self.level:.10g}% level{often}"
        return f"a {self.period:,.6g}-year return period" if self.period else f"h = {self.h:.6g}"


def tail_levels(
    n: int,
    *,
    levels: Sequence[float] | None = None,
    h: Sequence[float] | None = None,
    periods: Sequence[float] | None = None,
    years: float | None = None,
) -> list[TailLevel]:
    """Return the distinct levels for a sample of ``n`` losses that spans ``years``.

    A loss that comes once in a period is exceeded h = years / period times in the sample.
    """
    if periods and years is None:
        raise RiskfixkError(
            mend("`periods` needs `years`, the time that the sample spans, or losses with dates.")
        )

    def period_of(exceedances: float) -> float | None:
        return None if years is None else years / exceedances

    if h:
        found = [TailLevel(h=each, period=period_of(each)) for each in h]
    elif years is not None and not levels:
        found = [
            TailLevel(h=years / period, period=period) for period in periods or DEFAULT_PERIODS
        ]
    else:
        checked = map(check_level, levels or [DEFAULT_LEVEL])
        found = [TailLevel(level=level, period=period_of(n * (1 - level))) for level in checked]
    return list(dict.fromkeys(found))


class NoAnswerError(MethodError):
    """A sound request, for which a method has no value on this sample."""

    def __init__(self, method: str, status: str) -> None:
        super().__init__(method, "has no answer, " + explain(status) + ".")
        self.status = status

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.method, self.status)


@dataclass(frozen=True)
class TailRequest:
    """The target and the options, as the user gave them."""

    level: float
    h: float | None
    n: int | None
    k: int | None
    options: Options

    def checked(self, only: Method | None = None) -> Self:
        """Speak up about what would have no effect, on the ``only`` method or on any."""
        if only and self.k is not None and only.k_rule == "unused":
            raise no_use_for(only, "k")
        if self.h is not None and self.level not in (DEFAULT_LEVEL, None):
            unused = option("level", self.level)
            warn(
                unused + " has no effect, since " + option("h") + " replaces it. Pass one of them."
            )
        return self


@dataclass(frozen=True)
class Answer:
    """The fields of a result, and the cautions that go with it."""

    values: dict[str, PerSample]
    cautions: list[str]

    def warn(self, method: Method) -> None:
        """Pass the cautions on to whoever called the public function."""
        for caution in self.cautions:
            warn(f"Method {method.name!r}: " + caution + ".")


def answer_request(
    method: Method,
    compute: Callable[[Samples, Query], Points | Bounds],
    losses: LossSamples,
    request: TailRequest,
) -> Answer:
    """Answer a request for every sample. A single sample that gets no value is an error."""
    parts, rows = [], []
    caveats: list[str] = []
    for group in groups(losses, request.options):
        samples, query = prepare(method, losses, group, request)
        parts.append(_columns(method, compute(samples, query), samples, query))
        rows.append(group.rows)
        if method.caveat:
            used = dict.fromkeys(parts[-1]["k"].tolist())
            caveats += filter(None, (method.caveat(replace(query, k=k)) for k in used))
    order = np.argsort(np.concatenate(rows))
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}

    first_value = next(iter(columns.values()))[0]
    if losses.single and np.isnan(first_value):
        raise NoAnswerError(method.name, columns["status"][0])
    cautions = _cautions(losses, columns["status"], columns.pop("xi_evidence"))
    cautions += dict.fromkeys(caveats)
    return Answer(
        {name: _shaped(column, losses, name) for name, column in columns.items()}, cautions
    )


def answer_interval(
    method: IntervalMethod,
    losses: LossSamples,
    request: TailRequest,
    confidence: float,
    target: Target,
    side: Side,
) -> Answer:
    """Check what only intervals take, then answer the request."""
    checked = check_level(confidence, "confidence")
    if target not in method.targets:
        raise MethodError(
            method.name, 'has no interval for ES. Use one that has, such as "fixedk-lr".'
        )

    def compute(samples: Samples, query: Query) -> Bounds:
        return method.compute(samples, replace(query, questions_range=True), checked, target, side)

    return answer_request(method, compute, losses, request)


def check_side(side: object) -> Side:
    """Return a side of an interval."""
    return cast(Side, check_choice(side, "side", get_args(Side)))


def prepare(
    method: Method, losses: LossSamples, group: Group, request: TailRequest
) -> tuple[Samples, Query]:
    """Return a group as the tail methods take it."""
    given, censored = group.values.shape[1], group.options.get("censored")
    n = request.n
    if n is None and request.h is None:
        # A count that is not a whole number gets its error from make_query.
        n = given + (int(censored) if isinstance(censored, int | np.integer) else 0)
    try:
        query = make_query(
            method, given=given, n=n, level=request.level, h=request.h, k=request.k, **group.options
        )
    except RiskfixkError as error:
        if len(group.rows) == len(losses.values):
            raise
        raise RiskfixkError(f"In {losses.name(group.rows[0])}: " + error.message) from None
    if losses.single and n == given and np.ptp(group.values) == 0:
        raise RiskfixkError(
            f"The losses are constant (all {group.values[0, 0]:g}), so they have no tail. "
            "Check that this is the right column."
        )
    return Samples(group.values, n), query


def _columns(
    method: Method, result: Points | Bounds, samples: Samples, query: Query
) -> dict[str, NDArray[Any]]:
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    values |= {
        "k": query.k if result.k is None else result.k,
        "h": query.h,
        "n": samples.n,
        "xi_evidence": method.xi_evidence(samples, query) if method.xi_evidence else np.nan,
    }
    return {name: np.broadcast_to(value, len(samples)) for name, value in values.items()}


def _cautions(losses: LossSamples, statuses: NDArray[Any], evidence: NDArray[Any]) -> list[str]:
    def among(count: int) -> str:
        return "" if losses.single else f"in {count} of {len(statuses)} samples, "

    counts = Counter(statuses[statuses != OK])
    cautions = [among(count) + explain(status) for status, count in counts.items()]
    if len(rejected := evidence[~np.isnan(evidence)]):
        cautions.append(
            f"{among(len(rejected))}the data point to a tail shape xi of about "
            f"{np.median(rejected):.2f}, outside the assumed range or prior. Pass a wider "
            + option("xi_range")
        )
    return cautions


def _shaped(column: NDArray[Any], losses: LossSamples, name: str) -> PerSample:
    if losses.single or column[0] is None:
        return column[:1].tolist()[0]
    return column if losses.labels is None else pd.Series(column, index=losses.labels, name=name)
