"""Worksheet functions that fit a model."""

from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from xlstam import limits
from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.retrospective import PEELS
from xlstam.commands.assessment import Assessment
from xlstam.errors import InputError, NotApplicable
from xlstam.excel.worksheet.arguments import Grid, single
from xlstam.excel.worksheet.cached_fit import fitted
from xlstam.excel.worksheet.function import function
from xlstam.families import registry
from xlstam.inputs import run_settings
from xlstam.inputs import settings as kinds
from xlstam.workbook.book import label
from xlstam.workbook.numbers import parse_number

_INPUTS = (
    'Names and values in turn: "Catch" and its range, with the years and ages; "Survey" and its range; '
    '"Natural mortality" and 0.2; "Settings" and a range of them.'
)
_TABLE = (
    'The name of a result, such as "By year" or "Parameters". "Tables" lists them all, and "Summary" gives '
    "the verdict and the notes."
)
_METHOD = kinds.choice("method", registry.VPA_METHODS, None, "")
_ABOUT_THE_FIT = ("summary", "parameters", "residuals", "fittedvalues", "runrecord", "tables")


@function(table=_TABLE, inputs=_INPUTS)
def stam(table: Grid, *inputs: Grid) -> pd.DataFrame:
    """Fits STAM and returns one table of its results."""
    name = _table_name(table, "By year")
    return _table(fitted(inputs, {registry.MODEL: "STAM"}), name)


@function(table=_TABLE, inputs=_INPUTS)
def sam(table: Grid, *inputs: Grid) -> pd.DataFrame:
    """Fits SAM, the state-space model, and returns one table of its results."""
    name = _table_name(table, "By year")
    return _table(fitted(inputs, {registry.MODEL: "SAM"}), name)


@function(method=f"One of: {', '.join(registry.VPA_METHODS)}.", table=_TABLE, inputs=_INPUTS)
def vpa(method: Grid, table: Grid, *inputs: Grid) -> pd.DataFrame:
    """Fits a VPA and returns one table of its results."""
    chosen, name = single(_METHOD, method), _table_name(table, "By year")
    if chosen is None:
        raise InputError(f"found a blank. Choose one of: {', '.join(registry.VPA_METHODS)}.", "method")
    return _table(fitted(inputs, {registry.MODEL: chosen}), name)


@function(
    table='"SSB", "Fbar", "Recruitment", or any other result, such as "Replicates" or "Prediction".',
    replicates="How many refits. Default: 1000.",
    seed=f"{run_settings.SEED.help} Default: 1.",
    inputs=_INPUTS,
)
def bootstrap(table: Grid, replicates: Grid, seed: Grid, *inputs: Grid) -> pd.DataFrame:
    """Bootstraps a fit, and returns the estimate, mean, bias and percentiles for each year."""
    name = _table_name(table, "SSB")
    count = single(kinds.whole("replicates", 1000, "", 2, limits.REPLICATES), replicates)
    drawn = single(replace(run_settings.SEED, name="seed"), seed)
    assessment = fitted(inputs, {run_settings.REPLICATES: count, run_settings.SEED: drawn})
    if label(name) in _ABOUT_THE_FIT:
        return _table(assessment, name)
    _need_convergence(assessment)
    if assessment.bootstrap is None:
        raise NotApplicable(" ".join(assessment.warnings))
    if label(name) in ("ssb", "fbar", "recruitment") and assessment.fit.stocks:
        percentiles = assessment.bootstrap.percentiles(label(name)).dropna(how="all")
        return percentiles.rename(columns=str.capitalize).rename_axis("Year")
    return _table(assessment, name)


@function(inputs=_INPUTS)
def predict(*inputs: Grid) -> pd.DataFrame:
    """Fits the model, and returns next year's yield and the SSB left, for multiples of the last F."""
    return _table(fitted(inputs, {}), "Prediction")


@function(inputs=_INPUTS)
def catch_options(*inputs: Grid) -> pd.DataFrame:
    """Fits the model, estimates its reference points, and returns the table of catch options."""
    assessment = fitted(inputs, {CATCH_OPTIONS.flag.setting: True})
    table = _table(assessment, "Catch options", needed="catch_options")
    # The sheet holds ICES-rounded figures as text, for their trailing zeros; a formula needs numbers.
    return table.map(lambda cell: cell if (number := parse_number(str(cell), ".")) is None else number)


@function(peels=PEELS.help + " Default: 5.", inputs=_INPUTS)
def retro(peels: Grid, *inputs: Grid) -> pd.DataFrame:
    """Refits the model without its last years, and returns Mohn's rho for SSB, Fbar and recruitment."""
    count = single(kinds.whole("peels", 5, "", 1, limits.YEARS), peels)
    return _table(fitted(inputs, {PEELS: count}), "Retrospective", needed="retrospective")


def _table_name(table: Grid, default: str) -> str:
    return single(kinds.text("table", default, ""), table)


def _need_convergence(assessment: Assessment) -> None:
    if not assessment.fit.converged:
        advice = 'The tables "Summary" and "Parameters" show more.'
        raise NotApplicable(" ".join(["the fit did not converge.", *assessment.fit.warnings[:1], advice]))


def _table(assessment: Assessment, name: str, needed: str = "") -> pd.DataFrame:
    """`needed` is the analysis behind the table, if the warnings may say why there is none."""
    first = assessment.pages[0]
    facts = [*first.facts, *(("Note", warning) for warning in assessment.warnings)]
    tables = {"Summary": pd.DataFrame(facts, columns=["Item", "Value"])} | assessment.tables
    tables["Tables"] = pd.DataFrame({"Table": list(tables)})
    by_label = {label(key): key for key in tables}
    if not label(name).startswith(_ABOUT_THE_FIT):
        _need_convergence(assessment)
    if needed and needed not in assessment.analyses:
        raise NotApplicable(" ".join(assessment.warnings))
    if label(name) not in by_label:
        near = "".join(
            f' Did you mean "{by_label[key]}"?' for key in get_close_matches(label(name), by_label, 1)
        )
        raise InputError(f'this fit has no result called "{name}".{near} "Tables" lists them.', "table")
    return tables[by_label[label(name)]]
