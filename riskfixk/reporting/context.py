"""What a report cannot learn from its result, and the table that lets a reader repeat it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version

import pandas as pd

from riskfixk import __version__
from riskfixk.reporting.formats import AS_GIVEN, Unit
from riskfixk.reporting.parts import Table, TableColumn, key
from riskfixk.schema import Settings


@dataclass(frozen=True)
class Context:
    """What the caller knows besides the result."""

    title: str | None = None
    unit: Unit = AS_GIVEN
    noun: str = "asset"
    tomorrow: pd.DataFrame | None = None
    across_k: pd.DataFrame | None = None  # tomorrow's forecast at one level, for several k
    # The tables of a run so large that its backtest keeps the days of the first candidate alone.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def in_currency(self, settings: Settings | None) -> "Context":
        """Name the currency of forecasts that have one."""
        currency = settings and settings.currency
        return replace(self, unit=Unit(f"in {currency}")) if currency else self

    def provenance(self, **settings: Mapping[str, object]) -> Table:
        """List what is needed to reproduce the results, with these settings under their names."""
        rows = [*self.facts.items(), ("Amounts", self.unit.words)]
        rows += [("Warning", warning) for warning in self.warnings]
        said = " ".join(self.warnings)  # several notes may have been given as one warning
        rows += [("Data", note) for note in dict.fromkeys(self.notes) if note not in said]
        for name, options in settings.items():
            given = (f"{n}={value!r}" for n, value in options.items() if value not in (None, {}))
            rows += [(name.capitalize(), ", ".join(given))] if options else []
        packages = (f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "arch"))
        rows.append(("Versions", ", ".join([f"riskfixk {__version__}", *packages])))
        names, values = zip(*rows, strict=True)
        return Table("", [key("", names), TableColumn("", values, "text")])
