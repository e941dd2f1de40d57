"""The result of `xlstam solve`, for Python, the terminal and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from xlstam.commands.results import plain
from xlstam.formula.contents import Contents
from xlstam.formula.values import Key
from xlstam.reports.report import Table
from xlstam.reports.solve_cells import CellNames
from xlstam.reports.solve_pages import models_table
from xlstam.reports.solve_uncertainty_pages import bootstrap_sentence, brief_tables
from xlstam.solver.labels import ranges_of
from xlstam.solver.solving import SOLVED, Outcome
from xlstam.solver.uncertainty import percentiles
from xlstam.workbook.book import Value
from xlstam.workbook.cells import Cell, address

Changes = dict[str, dict[Cell, Value]]  # by sheet name
_Row = dict[str, Any]


@dataclass(frozen=True)
class Solution:
    models: tuple[Outcome, ...]
    inputs: Changes = field(repr=False)  # the changing cells that changed
    sheet_names: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()
    output: Path | None = None
    names: CellNames = field(kw_only=True, repr=False, compare=False)

    @classmethod
    def of(
        cls, contents: Contents, models: Sequence[Outcome], inputs: Changes, notes: Sequence[str]
    ) -> "Solution":
        sheets = tuple(sheet.name for sheet in contents.sheets)
        return cls(tuple(models), inputs, sheets, tuple(notes), names=CellNames(contents))

    @property
    def ok(self) -> bool:
        """Stale models are leftovers, and do not count. A bootstrap must run for at least one model."""
        statuses = {model.status for model in self.models if not model.status.startswith("stale")}
        asked = [
            one for model in self.models if (one := model.uncertainty) and one.wanted.resampling.replicates
        ]
        return statuses == {SOLVED} and (not asked or any(one.bootstrap for one in asked))

    @property
    def watched(self) -> pd.DataFrame:
        """A row for each watched cell: its label, value, standard error and any percentiles."""
        return pd.DataFrame([row for model in self.models for row in self._watched(model)])

    def to_json(self) -> dict[str, Any]:
        found: _Row = {"ok": self.ok, "models": [self._model(model) for model in self.models]}
        found["watched"] = [row for model in self.models for row in self._watched(model)]
        found["profiles"] = [row for model in self.models for row in self._profiles(model)]
        if asked := [row["bootstrap"] for row in found["models"] if "bootstrap" in row]:
            found["bootstrap"] = {key: max(one[key] for one in asked) for key in ("replicates", "failed")}
        return plain(found | {"warnings": self.warnings, "output": self.output})

    def brief(self) -> list[str | Table]:
        lines = [bootstrap_sentence(self.names, model) for model in self.models]
        tables = [table for model in self.models for table in brief_tables(self.names, model)]
        wrote = [f"Wrote {self.output}"] if self.output else []
        return [models_table(self.models), *tables, *filter(None, lines), *wrote]

    def _address(self, key: Key) -> str:
        return f"{self.sheet_names[key[0]]}!{address(*key[1:])}"

    def _rows(self, records: Sequence[Any]) -> list[_Row]:
        return [
            {"cell": self._address(record.key), "label": str(self.names.labels(record.key))}
            | {name: value for name, value in vars(record).items() if name != "key"}
            for record in records
        ]

    def _model(self, model: Outcome) -> _Row:
        keys = ("sheet", "status", "start_objective", "objective", "max_violation", "method")
        row: _Row = {key: getattr(model, key) for key in keys}
        row |= {
            "objective_cell": model.objective_cell and self._address(model.objective_cell),
            "sense": model.model.sense,
            "cells": self._rows(model.cells),
            "constraints": self._rows(model.constraints),
        }
        if (study := model.uncertainty) and study.no_bootstrap:
            row["bootstrap"] = {"replicates": 0, "failed": 0, "status": f"not run: {study.no_bootstrap}"}
        elif study and (drawn := study.bootstrap):
            blocks = [
                {
                    "ranges": [
                        f"{self.sheet_names[sheet]}!{cells.text()}" for sheet, cells in ranges_of(block.keys)
                    ],
                    "count": len(block.keys),
                }
                | (
                    {"because": block.held}
                    if block.held
                    else {"scale": block.scale, "drawn_from": block.drawn}
                )
                for block in drawn.blocks
            ]
            row["bootstrap"] = {
                "replicates": drawn.replicates,
                "failed": drawn.failed,
                "status": "done",
                "seed": drawn.seed,
                "resampled": [block for block in blocks if "because" not in block],
                "not_resampled": [block for block in blocks if "because" in block],
            }
            for cell, replicates in zip(row["cells"], drawn.cells.T, strict=True):
                cell |= percentiles(replicates)
        return row

    def _watched(self, model: Outcome) -> list[_Row]:
        if (study := model.uncertainty) is None:
            return []
        rows = self._rows(study.watched)
        if study.bootstrap:
            rows = [
                row | percentiles(values) for row, values in zip(rows, study.bootstrap.watched.T, strict=True)
            ]
        return [row | {"model": model.sheet} for row in rows]

    def _profiles(self, model: Outcome) -> list[_Row]:
        rows = self._rows(model.uncertainty.profiles if model.uncertainty else ())
        return [
            row | {"points": [point._asdict() for point in row["points"]], "model": model.sheet}
            for row in rows
        ]
