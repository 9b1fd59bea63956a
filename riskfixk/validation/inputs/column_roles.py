"""Which column of a desk file holds what.

A header proposes a role, a level, a horizon and whose column it is. The values must agree.
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from riskfixk._checks import check_level
from riskfixk._messages import Message, advice
from riskfixk._text import listed
from riskfixk._vocabulary import ASSET, LOSS, PNL, RETURN, TICKER, Meaning, Terms, meaning_of, words
from riskfixk.errors import RiskfixkError
from riskfixk.files import date_column_of

MEASURES = ("var", "es")
OUTCOMES = ("actual", "loss", "hypothetical", "risk_theoretical")
Words = tuple[str, ...]

_SYNONYMS = {"asset": "desk", "realized": "actual", "pnl": "actual", "standardized": "standardised"}
_MOST_LISTED = 30
_SHARE_OF_EACH_SIGN = 0.25  # returns have about a half; prices and volumes have one sign


class Role(NamedTuple):
    """What a column holds."""

    name: str
    level: float | None = None  # for VaR and ES
    label: str = ""  # the header's other words, such as a method: "hist" in VaR_hist_99

    def __str__(self) -> str:
        return self.name if self.level is None else f"{self.name}@{self.level:g}"


Roles = dict[Role, Hashable]


class Proposal(NamedTuple):
    role: Role
    rank: int  # among the columns that fit one role, the lowest wins
    horizon: int = 1


# Roles whose header must be one of these names and no more. An earlier list wins.
NAMES = {
    "date": (
        Terms("date"),
        Terms("business-date business-day trade-date trade-day trading-date trading-day cob"),
        Terms("pnl-date pnl-day cob-date cob-day day"),
        Terms("as-of as-of-date"),
    ),
    "desk": (
        Terms("desk desk-name trading-desk trading-desk-name asset"),
        Terms("desk-id book portfolio ticker symbol"),
    ),
    "method": (Terms("method"),),
    "model": (Terms("model"),),
    "level": (Terms("level confidence confidence-level var-level var-confidence"),
              Terms("var-confidence-level")),
    "horizon": (Terms("horizon horizon-days holding-period"),),
    "sigma": (Terms("sigma"),),
    "mu": (Terms("mu"),),
    "tail_shape": (Terms("tail-shape"),),
    "tail_probability": (Terms("tail-prob tail-probability pit"),),
    "reference_law": (Terms("reference-law"),),
    "waived": (Terms("waived waiver is-waived is-waiver exception-waived exception-waiver"),),
    "standardised": (
        Terms("""
            standardised standardised-approach standardised-last-quarter
            standardised-approach-last-quarter standardized standardized-approach
            standardized-last-quarter standardized-approach-last-quarter
        """),
    ),
}  # fmt: skip
_ROLE_NAMES = (*OUTCOMES, *MEASURES, *NAMES)

_VAR = Terms("var hvar value-at-risk")
_ES = Terms("""
    es expected-shortfall cvar tvar avar etl expected-tail-loss conditional-var tail-var
    conditional-value-at-risk tail-value-at-risk
""")
# With a level, these name a VaR without saying so: rugarch's alpha(1%), or Normal95.
_QUANTILE = Terms("""
    alpha q quantile percentile normal gaussian historical hist hs fhs parametric ewma garch mc
    monte-carlo evt
""")
_UNNAMED_VAR = 2  # their rank, after a plain VaR and one with a label
_USUAL_PNL = Terms("pnl pl profit-loss gain-loss return returns ret")
_USUAL_LOSS = Terms("loss losses")
_GAIN = Terms("gain gains ganancia ganancias beneficio lucro lucros utile utili winst zysk")
_KINDS_OF_PNL = (
    (Terms("hypothetical hypo hyp clean hpl hpnl"), "hypothetical", 0),
    (Terms("risk-theoretical risk-theo theoretical theo rtpl rtpnl"), "risk_theoretical", 0),
    (Terms("actual actuals dirty apl apnl"), "actual", 0),
    (Terms("realized realised real"), "actual", 1),
)
# What else counts against a column of P&L: the less its header says for sure, the more.
_UNSTATED_KIND, _UNUSUAL_WORD, _OF_THE_BOOK, _OTHER_LABEL = 2, 2, 5, 10
_NEXT_DAY = Terms("next next-day")  # beside the VaR made for it; any other P&L is preferred
_OF_THE_NEXT_DAY = 20
_WHOLE_BOOK = Terms("portfolio port ptf total book fund strategy net")
# Words that make a column something other than the day's forecast or outcome.
_OTHER_FIGURE = Terms("""
    limit limits utilisation utilization usage breach breaches breached exception exceptions exceed
    exceeded exceedance exceedances violation violations hit hits flag count ratio diff change
    error low high lower upper stressed stress incremental marginal component contribution
    cumulative cum ytd mtd qtd weekly monthly annual annualized annualised lag lagged prev
    previous next max min avg average abs absolute squared sq std vol volatility zone date
    thousands millions k m mm mn bn bp bps
""")
_NOT_AN_OUTCOME = Terms("""
    forecast predicted pred expected mean fitted benchmark excess unexplained explained stop tail
    standardized standardised unrealized unrealised index quantile
""")
_FILLER = Terms("daily pct in and n or")

_CURRENCIES = Terms("usd eur gbp jpy chf cad aud cny hkd sgd inr")
_DAYS = re.compile(r"(?<![\d.,])(\d+|one|ten)[\s_-]*d(?:ays?)?(?![a-z])", re.IGNORECASE)
_SPELLED = {"one": "1", "ten": "10"}
_LONGEST_HORIZON = 60  # days; a longer span in a header is the window of the estimate
_NUMBER = re.compile(r"(\d+)(?:[.,p](\d+))?\s*(%?)")
# An underscore is the decimal point of 97_5 and 0_01, but in 99_10 it comes before a span of days.
_POINT = re.compile(r"(?<![\d.])(0(?=_\d)|2(?=_5(?!\d))|9\d(?=_(?:0|5|9\d?)(?!\d)))_")
_SPAN_AFTER_LEVEL = re.compile(r"(?<![\d.])(9\d)_(\d+)(?![\d.a-zA-Z])")
_LONGEST_PHRASE = 4
# rugarch rounds a tail probability to whole percent, and R may turn the brackets into dots. A
# repeated header is numbered by whatever read it.
_RUGARCH = re.compile(r"alpha[(.](\d+)(?:%\)|\.\.)(?:\.\d+| \(\d+\))?")
_USUAL_ALPHAS = (1, 5, 10)
_BARE_NUMBER = re.compile(r"(.*?[^\d.,])(0\.1|0\.5|1|2[._]5|5|10)")  # VaR_5: percent, or days?
_OBSERVED = Terms("true truth observed obs y-true y-obs mean-true true-value observed-value")


def plain(name: object) -> str:
    """Reduce a name to its lower-case letters and digits."""
    return "".join(words(str(name)))


def currencies_in(header: Hashable) -> set[str]:
    return set(filter(_CURRENCIES.match, words(str(header))))


def horizon_in(header: Hashable) -> int:
    """Read the horizon in a name such as "VaR 10d". It is 1 if the name has none."""
    return next((days for days in _spans(header) if days <= _LONGEST_HORIZON), 1)


def _spelled_out(header: Hashable) -> str:
    return _SPAN_AFTER_LEVEL.sub(r"\1 \2d", _POINT.sub(r"\1.", str(header)))


def _spans(header: Hashable) -> list[int]:
    counts = [count.lower() for count in _DAYS.findall(_spelled_out(header))]
    return [int(_SPELLED.get(count, count)) for count in counts]


def level_in(header: Hashable) -> float | None:
    """Read the level in a name such as VaR99, VaR_975, ES 97.5%, VaR 0.99, VaR 1% or VaR_05."""
    return _split_level(header)[0]


def rounded_alpha(header: Hashable) -> int | None:
    """Return the percentage in a header of rugarch's that may stand for another, such as 2.5."""
    found = _RUGARCH.fullmatch(str(header))
    return int(found[1]) if found and int(found[1]) not in _USUAL_ALPHAS else None


def _split_level(header: Hashable) -> tuple[float | None, str]:
    """Return the level, if exactly one number reads as one, and the header's other words."""
    if alpha := _RUGARCH.fullmatch(str(header)):
        percent = 2.5 if alpha[1] == "3" else int(alpha[1])
        return (round(1 - percent / 100, 12), "alpha") if 0 < percent <= 10 else (None, "alpha")
    text = _DAYS.sub(" ", _spelled_out(header))
    levels = [(level, found) for found in _NUMBER.finditer(text) if (level := _as_level(found))]
    if len(levels) != 1:
        return None, text
    level, found = levels[0]
    return level, f"{text[: found.start()]} {text[found.end() :]}"


def _as_level(number: re.Match[str]) -> float | None:
    whole, fraction, percent = number[1], number[2] or "", number[3]
    value = float(f"{whole}.{fraction or 0}")
    if whole.startswith("9") and len(whole) > 1:
        value = float(f"0.{whole}{fraction}")
    elif percent or 50 <= value < 100:
        value /= 100
    elif whole.startswith("0") and len(whole) > 1 and not fraction:  # 01 and 025
        value = float(f"0.{whole}") if whole in ("01", "025", "05") else 0
    if 0 < value <= 0.1:
        value = 1 - value
    return round(value, 12) if 0.8 <= value < 1 else None


def proposal_of(header: Hashable) -> Proposal | None:
    """Return what a header says of its column, if it says anything."""
    level, text = _split_level(header)
    found = tuple(part for word in words(text) for part in _unglued(word))
    found = tuple(word for word in found if not (_CURRENCIES.match(word) or _FILLER.match(word)))
    found += tuple(f"{days}d" for days in _spans(header) if days > _LONGEST_HORIZON)
    if level is None:
        for name, ranked in NAMES.items():
            for rank, terms in enumerate(ranked):
                if terms.match(" ".join(found)) or terms.match(str(header)):
                    return Proposal(Role(name), rank)
    if _OTHER_FIGURE.within(" ".join(found)):
        proposal = _as_next_outcome(found) if level is None else None
    else:
        proposal = _as_forecast(found, level)
        if proposal is None and level is None:
            proposal = _as_outcome(found)
    return None if proposal is None else proposal._replace(horizon=horizon_in(header))


def _as_forecast(found: Words, level: float | None) -> Proposal | None:
    for name, terms in (("es", _ES), ("var", _VAR)):
        if (rest := _without(terms, found)) is not None:
            rest = tuple(word for word in rest if word != "forecast")
            if level is None and any(word.isdecimal() for word in rest):
                return None  # a scale, or a level that cannot be read
            return Proposal(Role(name, level, " ".join(rest)), rank=int(bool(rest)))
    if level is not None and (not found or _QUANTILE.match(" ".join(found))):
        return Proposal(Role("var", level, " ".join(found)), rank=_UNNAMED_VAR)
    return None


def _as_outcome(found: Words) -> Proposal | None:
    text = " ".join(found)
    if _NOT_AN_OUTCOME.within(text) or any(word.isdecimal() for word in found):
        return None
    name, rank = "actual", _UNSTATED_KIND
    for terms, kind, kind_rank in _KINDS_OF_PNL:
        if (rest := _without(terms, found)) is not None:
            name, rank, found = kind, kind_rank, rest
            break

    if names_losses(text):
        # Any unknown word might mean "gains and", so the sign is taken only from a plain name.
        rest = _without(LOSS, found) or ()
        if name != "actual" or (rest and not _WHOLE_BOOK.match(" ".join(rest))):
            return None
        is_usual = _USUAL_LOSS.match(" ".join(found))
        return Proposal(Role("loss"), _UNSTATED_KIND + (1 if is_usual else _UNUSUAL_WORD + 1))

    if (rest := _without(_USUAL_PNL, found)) is None:
        for terms in (PNL, RETURN, _GAIN):
            if (rest := _without(terms, found)) is not None:
                rank += _UNUSUAL_WORD
                rest = rest if (shorter := _without(LOSS, rest)) is None else shorter
                break
    if rest is None:  # a kind alone will do, such as "hypothetical"
        return Proposal(Role(name), rank) if text and not found else None
    if rest:
        rank += _OF_THE_BOOK if _WHOLE_BOOK.within(" ".join(rest)) else _OTHER_LABEL
    return Proposal(Role(name, None, " ".join(rest)), rank)


def _as_next_outcome(found: Words) -> Proposal | None:
    rest = _without(_NEXT_DAY, found)
    if not rest or _OTHER_FIGURE.within(" ".join(rest)) or _as_forecast(rest, None):
        return None
    proposal = _as_outcome(rest)
    return proposal and proposal._replace(rank=proposal.rank + _OF_THE_NEXT_DAY)


def is_ticker(header: Hashable) -> bool:
    """Tell whether a header is a few capitals that mean nothing else to us, such as SPY."""
    text = str(header)
    is_known = any(terms.within(text) for terms in (_OTHER_FIGURE, _NOT_AN_OUTCOME))
    is_known = is_known or meaning_of(text) is not Meaning.UNKNOWN or bool(proposal_of(text))
    return len(text) > 1 and bool(TICKER.fullmatch(text)) and not is_known


def names_desks(header: Hashable) -> bool:
    return any(terms.match(str(header)) for terms in NAMES["desk"])


def names_losses(header: Hashable) -> bool:
    """Tell whether a header speaks of losses and not of gains, unlike "Profit and loss"."""
    text, gains = str(header), (_USUAL_PNL, PNL, RETURN, _GAIN)
    return LOSS.within(text) and not any(terms.within(text) for terms in gains)


def _without(terms: Terms, found: Words) -> Words | None:
    """Return the words less their longest phrase among the terms, or None if they hold none."""
    for length in range(min(len(found), _LONGEST_PHRASE), 0, -1):
        for start in range(len(found) - length + 1):
            if terms.match(" ".join(found[start : start + length])):
                return found[:start] + found[start + length :]
    return None


def _unglued(word: str) -> Words:
    """Split two of our words that are written as one, such as "actualpnl"."""
    known = (_VAR, _ES, _QUANTILE, _USUAL_PNL, _USUAL_LOSS, *(kind[0] for kind in _KINDS_OF_PNL))

    def is_known(part: str) -> bool:
        return any(terms.match(part) for terms in known)

    if not is_known(word):
        for cut in range(2, len(word) - 1):
            if is_known(word[:cut]) and is_known(word[cut:]):
                return word[:cut], word[cut:]
    return (word,)


def mapping(role: object, header: Hashable = "NAME") -> Message:
    """Spell, for a message, the option that gives a column its role."""
    pair = f"{role}={header}"
    in_shell = f"--map {pair}" if re.fullmatch(r"[\w@.=]+", pair) else f'--map "{pair}"'
    return advice(f"columns={{{str(role)!r}: {header!r}}}", in_shell)


def named(columns: Iterable[Hashable]) -> str:
    return str(listed(map(repr, columns), _MOST_LISTED))


def find_roles(
    frame: pd.DataFrame,
    columns: Mapping[str, Hashable],
    horizon: int = 1,
    level: float | None = None,
) -> Roles:
    """Return the column for each role: the stated ones, then those whose header proposes one."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise RiskfixkError(f"Two columns are named {repeated!r}. Rename or drop one.")
    implied = _by_tail_percent(frame, level) | _unrounded(frame.columns, level)
    stated = _stated(columns, frame.columns, implied)
    proposals: dict[Hashable, Proposal] = {}
    for header in frame.columns.difference(list(stated.values()), sort=False):
        proposal = implied.get(header) or proposal_of(header)
        if proposal and _is_open(proposal.role, stated) and _fits(proposal, frame[header]):
            proposals[header] = proposal
    recognized = _recognized(_at_horizon(proposals, horizon), stated)

    roles = stated | recognized
    if Role("model") in roles and Role("method") not in roles:
        roles[Role("method")] = roles.pop(Role("model"))
    unused = frame.drop(columns=list(roles.values()))
    if Role("date") not in roles and (dates := _date_column(unused)) is not None:
        roles[Role("date")] = dates
    if Role("desk") not in roles:
        known = [roles[role] for role in map(Role, ("date", "method", "level")) if role in roles]
        if Role("date") in roles and (desks := asset_column(frame, known)) is not None:
            roles[Role("desk")] = desks
    if not any(role.name in OUTCOMES for role in roles):
        roles |= _last_column_as_pnl(frame.drop(columns=list(roles.values())))
    return roles


def _is_open(role: Role, stated: Roles) -> bool:
    """Tell whether the stated columns leave a role to be found: a VaR or ES at another level."""
    levels = {each.level for each in stated if _slot(each) == _slot(role)}
    return not levels or (None not in levels and role.level not in {None, *levels})


def _recognized(proposals: dict[Hashable, Proposal], stated: Roles) -> Roles:
    """Choose among the proposals. Beside a stated VaR, take only the same method's, if clear."""
    names = {role.name for role in stated}
    found = [proposal_of(header) for role, header in stated.items() if role.name == "var"]
    labels = {proposal.role.label for proposal in found if proposal} - {""}
    extra = {header for header, (role, _, _) in proposals.items() if role.name in names}
    unlike = {header for header in extra if labels and proposals[header].role.label not in labels}
    for left_out in (unlike, extra):
        try:
            kept = {header: each for header, each in proposals.items() if header not in left_out}
            roles = _chosen(_surest_forecasts(kept))
            _refuse_mixed_currencies(roles.values())
            break
        except RiskfixkError:
            if left_out is extra:
                raise
    return roles


def _unrounded(headers: Iterable[Hashable], level: float | None) -> dict[Hashable, Proposal]:
    """Give a stated level to the headers that rugarch would round it to."""
    percent = round(100 - 100 * (level or 0), 9)
    return {
        header: Proposal(Role("var", level, "alpha"), _UNNAMED_VAR)
        for header in headers
        if (alpha := rounded_alpha(header)) is not None and abs(percent - alpha) <= 0.5
    }


def _by_tail_percent(frame: pd.DataFrame, level: float | None) -> dict[Hashable, Proposal]:
    """Read VaR_1 and VaR_5 as 99% and 95% if the second is smaller, as a 5-day VaR is not."""
    found = {}
    for header in frame:
        parts = None if proposal_of(header) else _BARE_NUMBER.fullmatch(str(header))
        proposal = parts and proposal_of(f"{parts[1]} {parts[2].replace('_', '.')}%")
        if proposal and proposal.role.name in MEASURES and proposal.rank < _UNNAMED_VAR:
            found[header] = proposal._replace(rank=proposal.rank + _UNNAMED_VAR)
    sizes = {
        role.level or 0: pd.to_numeric(frame[header], errors="coerce").abs().median()
        for header, (role, _, _) in found.items()
        if role.name == "var"
    }
    rises = len(sizes) > 1 and all(
        a < b for a, b in pairwise(map(sizes.__getitem__, sorted(sizes)))
    )
    return {header: each for header, each in found.items() if rises or each.role.level == level}


def _last_column_as_pnl(unused: pd.DataFrame) -> Roles:
    """Take the one column left for the outcome if its name allows, and it rises and falls."""
    header = unused.columns[0] if unused.shape[1] == 1 else None
    if header is None or not (is_ticker(header) or _OBSERVED.match(str(header))):
        return {}
    values = pd.to_numeric(unused[header], errors="coerce").dropna()
    shares = (values < 0).mean(), (values > 0).mean()
    return {Role("actual"): header} if min(shares) > _SHARE_OF_EACH_SIGN else {}


def asset_column(frame: pd.DataFrame, key: list[Hashable]) -> Hashable | None:
    """Return the column of names that tells apart the rows which have the same ``key``."""
    names = [header for header in frame if header not in key and ASSET.within(str(header))]
    if not names or not frame.duplicated(key).any():
        return None
    names = [header for header in names if frame[header].dtype.kind != "f"]
    return next((header for header in names if not frame.duplicated([*key, header]).any()), None)


def _date_column(frame: pd.DataFrame) -> Hashable | None:
    first = date_column_of(frame)
    if first is not None and (second := date_column_of(frame.drop(columns=[first]))) is not None:
        raise RiskfixkError(
            f"The columns {named([first, second])} both hold dates. Name the day of the P&L with "
            + mapping("date")
            + "."
        )
    return first


def _slot(role: Role) -> str:
    """Return the name of a role, or of the one that it stands in for."""
    return "actual" if role.name == "loss" else role.name


def _stated(
    columns: Mapping[str, Hashable], present: pd.Index, implied: dict[Hashable, Proposal]
) -> Roles:
    roles = {}
    by_spelling = {plain(name): name for name in _ROLE_NAMES} | _SYNONYMS
    for text, wanted in columns.items():
        word, at, number = str(text).partition("@")
        name = by_spelling.get(plain(word))
        if name is None or (at and not (name in MEASURES and re.fullmatch(r"\d*\.?\d+", number))):
            raise RiskfixkError(
                f"{text!r} is not a role for a column. The roles are {', '.join(_ROLE_NAMES)}; "
                "give VaR or ES its level as in var@0.99."
            )
        alike = [header for header in present if plain(header) == plain(wanted)]
        if wanted not in present and len(alike) != 1:
            raise RiskfixkError(f"There is no column {wanted!r}; the file has {named(present)}.")
        header = wanted if wanted in present else alike[0]
        level = implied[header].role.level if header in implied else level_in(header)
        level = check_level(float(number)) if at else level
        roles[Role(name, level if name in MEASURES else None)] = header
    return roles


def _fits(proposal: Proposal, column: "pd.Series[Any]") -> bool:
    """Tell whether the values bear out a header that has words which we do not know."""
    if not proposal.role.label or column.isna().all():
        return True
    if column.dtype.kind in "bmM":
        return False
    numbers = pd.to_numeric(column.dropna(), errors="coerce")
    is_a_flag = numbers.isin([0, 1]).all() and (numbers == 0).any()
    return bool(numbers.notna().mean() > 0.5 and not is_a_flag)


def _at_horizon(proposals: dict[Hashable, Proposal], horizon: int) -> dict[Hashable, Proposal]:
    """Keep the columns that name this horizon and, for roles without one, those that name none."""
    served = {_slot(found.role) for found in proposals.values() if found.horizon == horizon}
    return {
        header: found
        for header, found in proposals.items()
        if found.horizon == horizon or (found.horizon == 1 and _slot(found.role) not in served)
    }


def _surest_forecasts(proposals: dict[Hashable, Proposal]) -> dict[Hashable, Proposal]:
    """Keep the VaR columns whose headers are plainest, and the ES columns that go with them."""
    ranks = [found.rank for found in proposals.values() if found.role.name == "var"]
    kept = {
        header: found
        for header, found in proposals.items()
        if found.role.name != "var" or found.rank == min(ranks)
    }
    labels = {"", *(found.role.label for found in kept.values() if found.role.name == "var")}
    return {
        header: found
        for header, found in kept.items()
        if found.role.name != "es" or found.role.label in labels
    }


def _chosen(proposals: dict[Hashable, Proposal]) -> Roles:
    """Give each role to its best column. Several may share one if their labels tell them apart."""
    best: dict[tuple[str, float | None], int] = {}
    for role, rank, _ in proposals.values():
        slot = _slot(role), role.level
        best[slot] = min(rank, best.get(slot, rank))
    winners = {
        header: role
        for header, (role, rank, _) in proposals.items()
        if rank == best[_slot(role), role.level]
    }
    labels = {role.label for role in winners.values() if role.name == "var"}
    has_several = len(labels - {""}) > 1
    sharing: dict[Role, list[Hashable]] = {}
    for header, role in winners.items():
        label = role.label if has_several and role.label in labels else ""
        sharing.setdefault(role._replace(label=label), []).append(header)
    for role, found in sharing.items():
        if len(found) > 1:
            raise RiskfixkError(
                f"The columns {named(found)} could each be {role}. Choose one, as with "
                + mapping(role, found[0])
                + "."
            )
    return {role: found[0] for role, found in sharing.items()}


def _refuse_mixed_currencies(recognized: Iterable[Hashable]) -> None:
    currencies = sorted({code for header in recognized for code in currencies_in(header)})
    if len(currencies) > 1:
        raise RiskfixkError(
            f"The columns are in different currencies ({', '.join(currencies).upper()}). Convert "
            "them to one, or name the columns to use with " + mapping("ROLE") + "."
        )
