"""The result of `fit`, and its three forms: sheets, JSON and a few lines for the terminal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.prediction import Prediction
from xlstam.commands.analyses.catalogue import JSON_KEYS
from xlstam.commands.analyses.declaration import Finding
from xlstam.commands.results import plain
from xlstam.inputs.listing import ListedTable
from xlstam.models.interface import Doubt, Fit
from xlstam.reports.data_page import inferred_table
from xlstam.reports.report import Page, Table
from xlstam.reports.summary import doubt_line
from xlstam.version import VERSION

_OWN_TABLES = ("Cohort", "ANOVA", "Indicators")  # pages of some models, whose first table is in the JSON too


@dataclass(frozen=True, repr=False)
class Assessment:
    fit: Fit
    predictions: tuple[Prediction, ...]  # one for each species
    bootstrap: Bootstrap | None
    pages: tuple[Page, ...]
    warnings: tuple[str, ...]
    settings: dict[str, object]
    complete: bool = True  # False if something that was asked for could not be done
    output: Path | None = None
    findings: Mapping[str, Finding] = field(default_factory=dict)  # of each analysis, by its key
    doubts: tuple[Doubt, ...] = ()
    input_tables: tuple[ListedTable, ...] = ()  # that were found, and what each was used as

    def __repr__(self) -> str:
        return f"Assessment({self.fit!r}, output={self.output})"

    @property
    def ok(self) -> bool:
        return self.fit.converged and self.complete

    @property
    def analyses(self) -> dict[str, Any]:
        """The result of each analysis that was run, under its key in the JSON."""
        return {key: finding.result for key, finding in self.findings.items() if finding.result is not None}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every result table: by its sheet's name if it is the main one, and as 'Sheet/Title'."""
        found = {page.name: page.main_table.frame for page in self.pages if page.tables}
        for page in (page for page in self.pages if len(page.tables) > 1):
            found |= {f"{page.name}/{table.title}": table.frame for table in page.tables}
        return found

    def to_json(self) -> dict[str, Any]:
        fit, tables = self.fit, self.tables
        named = [] if fit.model.by_species else ["species"]
        prediction = [one.table.assign(species=one.species).drop(columns=named) for one in self.predictions]
        result = {
            "model": fit.model.name,
            "converged": fit.converged,
            "objective": fit.objective,
            "components": fit.components,
            "n_parameters": fit.n_parameters,
            "max_gradient": fit.max_gradient,
            "warnings": self.warnings,
            "doubts": [doubt._asdict() for doubt in self.doubts],
            "summary": fit.summary.drop(columns=named),
            "parameters": fit.parameters.reset_index(),
            "prediction": pd.concat(prediction) if prediction else [],
            "bootstrap": self._bootstrap_json(),
            **{name.lower(): _labelled(tables.get(name)) for name in _OWN_TABLES},
            **self._analyses_json(),
            "tables": [table.to_json() for table in self.input_tables],
            "settings": self.settings,
            "version": VERSION,
            "output": self.output,
        }
        return dict(plain(result))

    def _analyses_json(self) -> dict[str, object]:
        parts: dict[str, object] = dict.fromkeys(JSON_KEYS)
        for key, finding in self.findings.items():
            parts |= _labelled({key: finding.json, **finding.more_json})
        return parts

    def _bootstrap_json(self) -> dict[str, object] | None:
        if not (bootstrap := self.bootstrap):
            return None
        tables = [
            bootstrap.percentiles(quantity, i)
            .dropna(how="all")
            .reset_index()
            .assign(quantity=quantity, species=stock.name)
            for i, stock in enumerate(self.fit.stocks)
            for quantity in ("recruitment", "ssb", "fbar")
        ]
        percentiles = (
            pd.concat(tables).drop(columns=[] if self.fit.model.by_species else "species") if tables else []
        )
        return {
            "replicates": bootstrap.replicates,
            "failed": bootstrap.failed,
            "seed": bootstrap.seed,
            "percentiles": percentiles,
        }

    def brief(self) -> list[str | Table]:
        fit = self.fit
        verdict = "converged" if fit.converged else "DID NOT CONVERGE"
        lines: list[str | Table] = [
            *inferred_table(self.input_tables),
            f"{self.pages[0].title} {verdict}. Objective {fit.objective:.6f}, {fit.n_parameters} parameters.",
        ]
        lines += map(doubt_line, self.doubts)
        for page in self.pages:
            if page.name == "By year":
                lines += [Table(t.title, t.frame.iloc[-4:, [0, 3, 6]]) for t in page.tables]
            elif page.name in ("Cohort", "ANOVA"):
                lines += page.tables[:1]
        if self.bootstrap:
            lines.append(
                f"Bootstrap: {self.bootstrap.replicates:,} replicates, {self.bootstrap.failed} failed."
            )
        lines += [table for finding in self.findings.values() for table in finding.brief]
        if self.output:
            lines.append(f"Wrote {self.output}")
        return lines


def _labelled(part: Any) -> Any:
    """With each table's row labels as a column, so that the JSON keeps them."""
    if isinstance(part, pd.DataFrame):
        return Table("", part).flat
    if isinstance(part, dict):
        return {key: _labelled(item) for key, item in part.items()}
    return [_labelled(item) for item in part] if isinstance(part, list) else part
