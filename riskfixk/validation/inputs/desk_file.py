"""A bank's desk file, turned into a forecast table."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_count, check_level
from riskfixk._messages import joined, option
from riskfixk._text import counted
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import as_numbers, as_pandas
from riskfixk.validation.inputs import column_roles, forecast_table, schedule
from riskfixk.validation.inputs.column_roles import MEASURES, OUTCOMES, Role, Roles, mapping, named

_FRTB_ES_LEVEL = 0.975
_COLUMNS = {"desk": "asset", "var": "VaR", "es": "ES"}


@dataclass(frozen=True, eq=False, repr=False)
class DeskFile:
    """A desk file as it was understood.

    Attributes
    ----------
    forecasts : DataFrame
        The table to pass to `riskfixk.backtest`.
    notes : tuple of str
        The columns, sign and timing that were recognized or assumed.
    """

    forecasts: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        desks = counted(self.forecasts["asset"].nunique(), "desk")
        return "\n  ".join(
            [f"DeskFile: {desks}, {counted(len(self.forecasts), 'row')}", *self.notes]
        )


def from_desk_file(
    frame: pd.DataFrame,
    *,
    columns: Mapping[str, Hashable] | None = None,
    level: float | None = None,
    horizon: int | None = None,
    sign: Literal["positive", "negative"] | None = None,
    shift: int = 0,
    pnl: Literal["actual", "hypothetical"] | None = None,
    calendar: Iterable[Any] | None = None,
    waived: Iterable[Any] | Mapping[Any, Iterable[Any]] | None = None,
    reference: str | None = None,
) -> DeskFile:
    """Turn a table of daily P&L and VaR, for one desk or many, into a forecast table.

    Parameters
    ----------
    frame : DataFrame, or a table of polars or Arrow
        The file under its own headers, with one row for each day and desk. Keep the rows that
        lack a value: the regulation counts them as exceptions.
    columns : mapping, optional
        The column for each role whose name is not a usual one. The roles are ``date``, ``desk``,
        ``method``, ``model``, ``level``, ``horizon``, ``actual`` (or ``loss``, if losses are
        positive), ``hypothetical``, ``risk_theoretical``, ``var``, ``es``, ``sigma``,
        ``tail_probability``, ``waived`` and ``standardised``. VaR and ES take a level as in
        ``var@0.99``.
    level : float, optional
        The level of a VaR column that does not name it. Otherwise it selects that level.
    horizon : int, optional
        The number of days that each VaR and each P&L covers. By default one.
    sign : {"positive", "negative"}, optional
        How VaR is stored. By default it is recognized, with an error if that is unclear.
    shift : int
        1 if each VaR stands on the row of the day it was computed, not of the day it is for.
    pnl : {"actual", "hypothetical"}, optional
        The P&L for the statistical tests; by default actual, if the file has it. The regulatory
        counts use both.
    calendar, waived, reference
        As for `riskfixk.backtest`.

    Returns
    -------
    DeskFile
        Pass its ``forecasts`` to the backtest, with none of these options again.

    Examples
    --------
    >>> import pandas as pd
    >>> from riskfixk.validation import from_desk_file
    >>> days = ["2024-03-04", "2024-03-05"]
    >>> from_desk_file(pd.DataFrame({"COB": days, "P&L": [4, -12], "VaR 99%": [-10, -11]}))
    DeskFile: 1 desk, 2 rows
      Columns: date = 'COB', actual = 'P&L', var@0.99 = 'VaR 99%'.
      VaR is stored as a negative number, judging by its values.
      Each VaR is compared with the P&L on its own row.
    """
    forecast_table.check_sign(sign)
    frame = as_pandas(frame)
    source = forecast_table.with_index_as_columns(frame)
    days = 1 if horizon is None else check_count(horizon, "horizon")
    wanted = None if level is None else check_level(level)
    roles = column_roles.find_roles(source, columns or {}, days, wanted)
    _require_a_var(roles, source)
    assumed: list[str] = []
    roles = _with_levels(roles, wanted, (columns or {}).values(), assumed)
    kept = _own_columns(source, roles)
    notes = [*_what_was_read(roles, source.columns.drop(kept)), *assumed]

    table = _stacked(source, roles, kept, notes)
    table["realized"] = _tested_pnl(table, pnl, source, notes)
    table = forecast_table.as_loss_amounts(
        forecast_table.tidy(table, level, horizon, notes), sign, notes
    )
    if not shift:
        notes.append("Each VaR is compared with the P&L on its own row.")
    table = schedule.with_options(
        table, notes, calendar=calendar, waived=waived, reference=reference, shift=shift
    )
    table = schedule.in_order(table)
    table.attrs = {**frame.attrs, forecast_table.SIGN_SETTLED: True}
    rounded = () if wanted else _roundings(roles, source, columns or {})
    if doubts := [*_doubts(roles, None if "horizon" in table else days), *rounded]:
        warn(joined(" ", doubts))
    return DeskFile(table, (*notes, *doubts))


def _require_a_var(roles: Roles, source: pd.DataFrame) -> None:
    if any(role.name == "var" for role in roles):
        return
    for doubt in _roundings({}, source, {}):
        raise RiskfixkError(doubt)
    for header in source.columns:
        found = column_roles.proposal_of(header)
        if found and found.role.name == "var" and found.horizon > 1:
            raise RiskfixkError(
                f"{header!r} is a VaR over {found.horizon} days. If each P&L covers as many, set "
                + option("horizon", found.horizon)
                + "."
            )
    raise RiskfixkError(
        f"No column looks like a VaR; the file has {named(source.columns)}. Name it with "
        + mapping("var@0.99")
        + "."
    )


def _with_levels(
    roles: Roles, level: float | None, stated: Iterable[Hashable], notes: list[str]
) -> Roles:
    """Give each VaR and ES a level, and drop the columns that are left over."""
    levels = {role.level for role in roles if role.name == "var" and role.level is not None}
    named_levels = {role.level for role in roles if role.level and roles[role] in stated}
    if not levels and Role("level") in roles:  # a long table, with the level on each row
        return {role: header for role, header in roles.items() if role.level is None}
    if not levels and level is None:
        var = next(header for role, header in roles.items() if role.name == "var")
        raise RiskfixkError(
            f"The level of {var!r} is unknown. Give it, such as " + option("level", 0.99) + "."
        )
    unstated = {role: roles[role] for role in roles if role.name in MEASURES and not role.level}
    roles = {role: roles[role] for role in roles if role not in unstated and role.name != "level"}
    if not levels and level is not None:
        levels = {level}
        roles |= {r._replace(level=level): unstated[r] for r in unstated if r.name == "var"}
    if not any(role.name == "es" for role in roles):
        for role in [role for role in unstated if role.name == "es"]:
            if len(levels) > 1 and _FRTB_ES_LEVEL not in levels and len(named_levels) == 1:
                levels = named_levels
            if len(levels) > 1 and _FRTB_ES_LEVEL not in levels:
                raise RiskfixkError(
                    f"The level of {unstated[role]!r} is unknown. Give it as in "
                    + mapping("es@0.99", unstated[role])
                    + "."
                )
            taken = role._replace(level=_FRTB_ES_LEVEL if len(levels) > 1 else min(levels))
            roles[taken] = unstated[role]
            notes.append(
                f"{roles[taken]!r} names no level and is taken as {taken}; map it if that is wrong."
            )
    for role in [role for role in roles if role.name == "es"]:
        if role._replace(name="var") not in roles:
            notes.append(f"{roles.pop(role)!r} cannot be tested without a VaR at its own level.")
    return roles


def _own_columns(source: pd.DataFrame, roles: Roles) -> list[str]:
    """Return the further columns of a table that riskfixk made, such as those of a history."""
    if not forecast_table.is_own(source):
        return []
    taken = {*roles.values(), "date", "realized", "VaR", "ES", *schema.KEY}
    return [c.name for c in schema.COLUMNS if c.name in source and c.name not in taken]


def _what_was_read(roles: Roles, present: pd.Index) -> list[str]:
    notes = [f"Columns: {', '.join(f'{role} = {header!r}' for role, header in roles.items())}."]
    unused = present.difference(list(roles.values()), sort=False)
    return [*notes, f"Not used: {named(unused)}."] if len(unused) else notes


def _stacked(source: pd.DataFrame, roles: Roles, kept: list[str], notes: list[str]) -> pd.DataFrame:
    """Return one block of rows for each VaR column, under the forecast table's names."""
    source = source[source[list(dict.fromkeys(roles.values()))].notna().any(axis=1)]
    if Role("date") in roles:  # so that an error names the day
        source = source.set_axis(pd.Index(source[roles[Role("date")]]).rename(None))
    values = {
        role: as_numbers(source[header], infinite=role.name == "es")
        if role.name in (*OUTCOMES, *MEASURES)
        else source[header]
        for role, header in roles.items()
    }
    labelled = _labelled_column(roles)
    blocks = []
    for var in [role for role in roles if role.name == "var"]:
        block: dict[str, Any] = {"asset": "desk", "level": var.level}
        if labelled:
            block[labelled] = var.label or "VaR"
        for role, column in values.items():
            is_shared = not role.label and role.name not in MEASURES
            if is_shared or (role.label == var.label and role.level in (None, var.level)):
                name = "actual" if role.name == "loss" else _COLUMNS.get(role.name, role.name)
                block[name] = -column if role.name == "loss" else column
        blocks.append(pd.DataFrame(block | {name: source[name] for name in kept}))
    table = pd.concat(blocks, ignore_index=True)

    for header in [header for role, header in roles.items() if role.name == "loss"]:
        as_told = mapping("loss", header)
        notes.append(f"{header!r} is read with losses as positive numbers, as by " + as_told + ".")
    table["level"] = as_numbers(table["level"])
    if table["level"].dropna().between(50, 100).all():
        table["level"] /= 100
        notes.append("Levels are read as percentages.")
    for name in table.columns.intersection(["asset", "method", "model"]):
        table[name] = forecast_table.with_tidy_names(table[name])
    return table


def _labelled_column(roles: Roles) -> str | None:
    """Return the key that the labels of several VaR columns fill: desks if each has its own P&L."""
    if not any(role.label for role in roles):
        return None
    has_own_pnl = any(role.label for role in roles if role.name in OUTCOMES)
    free = ["asset"] if has_own_pnl and Role("desk") not in roles else []
    free += [name for name in ("method", "model") if Role(name) not in roles]
    if not free:
        raise RiskfixkError("There are several VaR columns. Choose with " + mapping("var") + ".")
    return free[0]


def _tested_pnl(
    table: pd.DataFrame, pnl: str | None, source: pd.DataFrame, notes: list[str]
) -> "pd.Series[float]":
    if pnl not in (None, "actual", "hypothetical"):
        raise RiskfixkError(option("pnl") + f" must be 'actual' or 'hypothetical', not {pnl!r}.")
    available = [name for name in ("actual", "hypothetical") if name in table]
    chosen = pnl or next(iter(available), "actual")
    if chosen not in available:
        message = f"No column looks like the {chosen} P&L; the file has {named(source.columns)}. "
        message += "Name it with " + mapping(chosen)
        if chosen == "actual":
            message += " if its losses are negative, or with " + mapping("loss") + " if positive"
        raise RiskfixkError(message + ".")
    if "actual" in available and table["actual"].isna().all():
        raise RiskfixkError(
            "The column of actual P&L is empty, so there is nothing to test. Fill it in, or "
            "remove it if only hypothetical P&L is reported."
        )
    if "hypothetical" in available:
        notes.append(f"The statistical tests use {chosen} P&L.")
    if "actual" not in available:
        table["actual"] = np.nan  # or realized would be counted as the actual P&L
    return table[chosen]


def _doubts(roles: Roles, horizon: int | None) -> list[str]:
    """Return a sentence for each column whose header contradicts the role that it was given."""
    doubts: list[str] = []
    for role, header in roles.items():
        if role.name == "actual" and column_roles.names_losses(header):
            doubts.append(
                f"{header!r} is read as P&L, with losses negative, but its name speaks of losses. "
                "If they are positive in it, use " + mapping("loss", header) + " instead."
            )
        elif role.name == "var" and horizon and column_roles.horizon_in(header) > horizon:
            doubts.append(
                f"{header!r} is tested as a one-day VaR. If it and the P&L cover more days, set "
                + option("horizon", column_roles.horizon_in(header))
                + "."
            )
    return doubts


def _roundings(
    roles: Roles, source: pd.DataFrame, columns: Mapping[str, Hashable]
) -> Iterator[str]:
    """Yield a sentence for each header of rugarch's whose level was guessed, or could not be."""
    levels = {header: role.level for role, header in roles.items()}
    stated = [header for role, header in columns.items() if "@" in str(role)]
    for header in source.columns.difference(stated, sort=False):
        alpha, taken = column_roles.rounded_alpha(header), levels.get(header)
        if alpha is None:
            continue
        fate = f"is tested as {100 * taken:g}% VaR" if taken else "cannot be tested"
        why = "writes 2.5% as alpha(3%)" if alpha else "writes both 0.5% and 0.1% so"
        yield (
            f"{header!r} {fate}: rugarch rounds to whole percent, and {why}. "
            "State its level with "
            + mapping(f"var@{taken or 0.995}", header)
            + ", or with another number."
        )
