"""`xlstam inspect`: the tables that a workbook holds, and what each would be used as."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from xlstam.commands.opening import open_values
from xlstam.errors import InputError
from xlstam.families import registry
from xlstam.inputs.finding.questions import Question, Unsettled
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.listing import ListedTable, list_tables
from xlstam.reports.data_page import data_table
from xlstam.reports.report import Table


@dataclass(frozen=True)
class Inspection:
    model: str
    tables: tuple[ListedTable, ...]
    questions: tuple[Question, ...]  # what stands in the way of a fit, with the settings that would settle it
    warnings: tuple[str, ...]

    @property
    def missing(self) -> list[str]:
        return list(dict.fromkeys(question.about for question in self.questions))

    @property
    def ok(self) -> bool:
        """It answers even when something is missing."""
        return True

    def to_json(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "tables": [table.to_json() for table in self.tables],
            "missing": self.missing,
            "questions": [
                {
                    "about": one.about,
                    "where": one.where,
                    "message": one.message,
                    "settings": [choice.setting for choice in one.choices],
                }
                for one in self.questions
            ],
            "warnings": list(self.warnings),
        }

    def brief(self) -> list[str | Table]:
        used, unused = [one for one in self.tables if one.role], [one for one in self.tables if not one.role]
        shown: list[str | Table] = [data_table(used)] if used else ["No table has a role yet."]
        if unused:
            shown.append(data_table(unused, "Tables not used"))
        if not self.questions:
            return [*shown, f"Nothing is missing for a fit of {self.model}."]
        return [*shown, f"A fit of {self.model} still needs:", *(one.in_full() for one in self.questions)]


def inspect(book: str | PathLike[str], *, settings: Mapping[str, object] | None = None) -> Inspection:
    """List a workbook's tables, the role that `fit` would give each and why, and what a fit still needs.

    `settings` override the workbook's, as they do for `fit`. Nothing is fitted or written.
    """
    source, notes = open_values(book, settings)
    inputs = Inputs(source, settings)
    method = registry.recognise(inputs)
    questions: list[Question] = []
    try:
        with inputs.locating():
            registry.family(method).read(inputs, method)
    except Unsettled as error:
        questions += error.questions
    except InputError as error:
        if error.where.startswith("--set"):
            raise
        questions += inputs.searched.questions if inputs.searched else []
        questions.append(Question(str(error), error.message, where=error.where))
    return Inspection(method, list_tables(inputs), tuple(questions), (*notes, *inputs.notes))
