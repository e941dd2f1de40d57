"""What each model family provides, and which one a workbook is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module

from xlstam.analysis.prediction import PredictionOptions
from xlstam.inputs import settings as kinds
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit, Model
from xlstam.reports.report import Page
from xlstam.workbook.book import Book, Sheet, label
from xlstam.workbook.new_sheet import NewSheet


@dataclass(frozen=True)
class Family:
    """Each family's package has one, as FAMILY. It is imported only when it is needed."""

    read: Callable[[Inputs, str], Model]  # given the method's name; reads all the family's settings
    pages: Callable[[Fit, Units], Sequence[Page]]  # those beyond the pages that every model gets
    live_sheets: Callable[[Fit, PredictionOptions], Sequence[NewSheet]]
    # A live sheet written again from its own data and parameters, so with Python's value for each formula.
    rebuild: Callable[[Book, Sheet], NewSheet]


VPA_METHODS = (
    "VPA",
    "Single cohort",
    "Separable VPA",
    "Separable VPA with effort",
    "Tuned VPA",
    "Fleet VPA",
    "Crosslinked VPA",
)
PACKAGES = {"STAM": "stam", **dict.fromkeys(VPA_METHODS, "vpa"), "CEATTLE": "ceattle", "SAM": "sam"}
MODEL = kinds.choice("Model", PACKAGES, "STAM", "The assessment method.")


def family(method: str) -> Family:
    found: Family = import_module(f"xlstam.families.{PACKAGES[method]}.family").FAMILY
    return found


def recognise(inputs: Inputs) -> str:
    """The method that a workbook asks for."""
    rceattle = inputs.book.find("control") and inputs.book.find("fleet_control")
    method: str = inputs.settings[replace(MODEL, default="CEATTLE") if rceattle else MODEL]
    return method


def live_method(sheet: Sheet) -> str | None:
    """The method of a live formula sheet, which says in A1 what it is: 'STAM model'."""
    title = label(str(sheet.values.get((1, 1))))
    return next((method for method in PACKAGES if title == label(f"{method} model") and sheet.formulas), None)
