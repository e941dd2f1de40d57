"""The standard layout, which STAM and the VPA methods share: one sheet for each table."""

import re
from dataclasses import replace

import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs import settings as kinds
from xlstam.inputs.gaps import mended
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.missing_tables import is_blank, no_table
from xlstam.inputs.plausibility import doubts, refuse_slips
from xlstam.inputs.run_settings import BIOMASS_UNIT
from xlstam.inputs.settings import Setting, Settings
from xlstam.inputs.tables import Found, by_age, by_year, by_year_and_age
from xlstam.models.interface import Restriction
from xlstam.models.stock_data import MEASURES, ByAgeAndYear, StockData, Survey
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.numbers import tidy

STOCK = kinds.text("Stock", "", "The stock's name, for titles.")
NATURAL_MORTALITY = kinds.number(
    "Natural mortality", None, "M per year, unless a sheet gives it by age and year."
)
PLUS_GROUP = kinds.switch(
    "Plus group", None, "Whether the oldest catch age counts all older fish. Default: if labelled like 14+."
)
PLUS_GROUP_AGE = kinds.whole("Plus group age", None, "Add up this age and all older ones as the plus group.")
FBAR_AGES = kinds.span(
    "Fbar ages", None, "The ages in mean F, such as 5 to 10. Default: the middle half of the catch ages."
)
FBAR_FIRST_AGE = kinds.whole("Fbar first age", None, "The youngest age in mean F.")
FBAR_LAST_AGE = kinds.whole("Fbar last age", None, "The oldest age in mean F.")
F_BEFORE_SPAWNING = kinds.number(
    "F before spawning", 0.0, "The fraction of a year's F that comes before spawning.", most=1
)
M_BEFORE_SPAWNING = kinds.number(
    "M before spawning", 0.0, "The fraction of a year's M that comes before spawning.", most=1
)

# One of each for every survey, after its sheet's name: 'Survey spring timing'.
TIMING = kinds.span(
    "timing", (0.0, 0.0), "When it runs, as a fraction of the year or a range: 0.5 to 0.75.", integers=False
)
SURVEY_PLUS_GROUP = kinds.switch(
    "plus group", None, "Whether its oldest age counts all older fish. Default: if labelled like 9+."
)
SURVEY_MEASURES = kinds.choice("measures", MEASURES, MEASURES[0], "What a biomass index follows.")
SURVEY_AGES = kinds.span("ages", None, "The ages in a biomass index. Default: all.")
SOURCE_CV = kinds.number(
    "CV", None, "One CV for all its ages, in place of a row in the CV table.", least=1e-6
)

_OTHER_NAMES = {
    "Catch": ("Catches", "Catch at age", "Catch numbers"),
    "Catch weights": ("Catch weight",),
    "Stock weights": ("Stock weight",),
    "Natural mortality": ("M",),
    "CV": ("CVs",),
}
_SURVEY_SHEET = re.compile(r"(surveys?|biomass[\W_]*index)", re.IGNORECASE)


def read_stock_data(inputs: Inputs) -> StockData:
    settings = inputs.settings
    sheet = _sheet(inputs, "Catch")
    if sheet is None:
        names = listed(one.name for one in inputs.book.sheets)
        raise InputError(
            f"found no sheet called Catch, only: {names}. See `xlstam new stam` for the layout.",
            inputs.book.path.name,
        )
    catch = inputs.register("Catch", required(by_year_and_age(sheet), sheet, "years down and ages across"))
    cv = _read_cv(inputs)
    surveys = tuple(_read_survey(inputs, one, cv) for one in survey_sheets(inputs))
    catch_cv = _cv_of("Catch", cv, inputs)
    if cv is not None and (
        spare := {label(n) for n in cv.frame.index}
        - {"catch", *(k for s in surveys for k in _cv_names(s.name))}
    ):
        name = next(name for name in cv.frame.index if label(name) in spare)
        known = listed(["Catch", *(survey.name for survey in surveys)])
        if catch_cv is None or any(survey.cv is None for survey in surveys):
            raise InputError(
                f"found a row for '{name}'. Name each row after its sheet: {known}.",
                cv.sheet.where(cv.cell(name, "")),
            )
        inputs.notes.append(
            f"{cv.sheet.where(cv.cell(name, ''))}: there is no sheet for '{name}', so its CVs are not used."
        )
    natural = _table_or_setting(inputs, "Natural mortality", NATURAL_MORTALITY)
    if natural is None:
        raise InputError(
            "found no natural mortality. Give 'Natural mortality' on a Settings sheet, or its own sheet.",
            inputs.book.path.name,
        )
    landings = _sheet(inputs, "Landings")
    plus_group = settings[PLUS_GROUP]
    data = StockData(
        catch.frame,
        natural,
        surveys,
        _read_biology(inputs, "Catch weights"),
        _read_biology(inputs, "Stock weights"),
        _read_biology(inputs, "Maturity"),
        None if landings is None else read_series(inputs, "Landings", landings),
        catch_cv,
        catch.plus_age is not None if plus_group is None else plus_group,
        read_fbar_ages(settings),
        _table_or_setting(inputs, "F before spawning", F_BEFORE_SPAWNING),
        _table_or_setting(inputs, "M before spawning", M_BEFORE_SPAWNING),
        settings[STOCK],
        _read_biology(inputs, "Landed fraction"),
        _read_biology(inputs, "Landing weights"),
    )
    data = mended(data, inputs)
    refuse_slips(data)
    inputs.notes += doubts(data, BIOMASS_UNIT in settings)
    return data if (age := settings[PLUS_GROUP_AGE]) is None else data.with_plus_group(age)


def has_catch_sheet(inputs: Inputs) -> bool:
    return inputs.book.find("Catch", *_OTHER_NAMES["Catch"]) is not None


def read_restrictions(settings: Settings) -> tuple[Restriction, ...]:
    """Settings such as 'Fix a50', 'Start F 2001', 'Lower beta Survey age 1' and 'Upper ...'."""
    return tuple(
        Restriction(name, kind, settings[Setting(f"{kind.capitalize()} {name}", kinds.as_number, 0.0, "")])
        for kind in ("start", "lower", "upper", "fix")
        for name in settings.starting_with(kind)
    )


def read_fbar_ages(settings: Settings) -> tuple[int, int] | None:
    both, ends = settings[FBAR_AGES], (settings[FBAR_FIRST_AGE], settings[FBAR_LAST_AGE])
    if ends == (None, None) or settings.origin(FBAR_AGES) == "command":
        return both
    named = FBAR_FIRST_AGE if ends[0] is not None else FBAR_LAST_AGE
    if None in ends and both is None:
        raise InputError("give both 'Fbar first age' and 'Fbar last age'.", settings.where(named.name) or "")
    merged = tuple(both[i] if end is None else end for i, end in enumerate(ends))
    if both not in (None, merged) and "command" not in (
        settings.origin(FBAR_FIRST_AGE),
        settings.origin(FBAR_LAST_AGE),
    ):
        raise InputError(
            f"'Fbar ages' and '{named.name}' disagree. Keep one.", settings.where(FBAR_AGES.name) or ""
        )
    return merged[0], merged[1]


def read_series(inputs: Inputs, name: str, sheet: Sheet) -> pd.Series:
    """One number for each year."""
    table = required(by_year(sheet), sheet, "a column headed Year and one of values")
    names = list(table.columns)
    if len(names) > 1:
        wanted = (label(name), "index", "value", "total")
        names = next(
            (hits for word in wanted if (hits := [n for n in names if label(n).startswith(word)])), names
        )
        if len(names) > 1:
            raise InputError(
                f"found several columns: {listed(names)}. Head the right one '{name}'.", sheet.where()
            )
    inputs.register(name, replace(table, columns={names[0]: table.columns[names[0]]}))
    return table.frame[names[0]]


def required(table: Found | None, sheet: Sheet, form: str) -> Found:
    if table is None:
        raise no_table(sheet, form)
    return table


def survey_sheets(inputs: Inputs) -> list[Sheet]:
    """In order of name, so that moving a sheet changes nothing."""
    sheets = [s for s in inputs.book.sheets if not s.made_by and _SURVEY_SHEET.match(tidy(s.name))]
    return sorted((s for s in sheets if _has_values(inputs, s)), key=lambda sheet: label(sheet.name))


def survey_from(
    settings: Settings, name: str, index: pd.DataFrame | pd.Series, cv: float | pd.Series | None, plus: bool
) -> Survey:
    """A survey with its settings."""
    timing = settings[TIMING.of(name)]
    if isinstance(index, pd.Series):
        measures, ages = settings[SURVEY_MEASURES.of(name)], settings[SURVEY_AGES.of(name)]
        return Survey(index, name, timing, cv, measures=measures, ages=ages)
    stated = settings[SURVEY_PLUS_GROUP.of(name)]
    return Survey(index, name, timing, cv, plus if stated is None else stated)


def _sheet(inputs: Inputs, name: str) -> Sheet | None:
    sheet = inputs.book.find(name, *_OTHER_NAMES.get(name, ()))
    return sheet if sheet is None or name == "Catch" or _has_values(inputs, sheet) else None


def _has_values(inputs: Inputs, sheet: Sheet) -> bool:
    if blank := is_blank(sheet):
        inputs.skip(sheet, "it has no values yet, and is not used.")
    return not blank


def _read_survey(inputs: Inputs, sheet: Sheet, cv: Found | None) -> Survey:
    kind = _SURVEY_SHEET.match(tidy(sheet.name))
    assert kind
    rest = tidy(sheet.name)[kind.end() :].strip(" _-")
    name = f"{'Survey' if label(kind[0]).startswith('survey') else 'Biomass index'} {rest}".strip()
    sd = _cv_of(name, cv, inputs)
    if table := by_year_and_age(sheet):
        inputs.register(name, table)
        return survey_from(inputs.settings, name, table.frame, sd, table.plus_age is not None)
    if (series := by_year(sheet)) is None or "age" in map(label, series.columns):
        raise no_table(sheet, "years down and either ages or one index across")
    if isinstance(sd, pd.Series):
        if sd.nunique() != 1:
            raise InputError(f"{name} is a biomass index, so give it one CV.", cv.sheet.where() if cv else "")
        sd = float(sd.dropna().iloc[0])
    return survey_from(inputs.settings, name, read_series(inputs, name, sheet), sd, False)


def _read_cv(inputs: Inputs) -> Found | None:
    sheet = _sheet(inputs, "CV")
    form = "ages across, after the word Age, and a row for each data source"
    return None if sheet is None else inputs.register("CV", required(by_age(sheet), sheet, form))


def _cv_names(source: str) -> tuple[str, ...]:
    return label(source), label(source).removeprefix("survey") or "survey"


def _cv_of(source: str, cv: Found | None, inputs: Inputs) -> float | pd.Series | None:
    if (single := inputs.settings[SOURCE_CV.of(source)]) is not None or cv is None:
        return single
    row = next((name for name in cv.frame.index if label(name) in _cv_names(source)), None)
    if row is None:
        inputs.notes.append(f"The CV table has no row for {source}, so one CV is estimated for it.")
        return None
    cv.rows[source] = cv.rows[row]
    return cv.frame.loc[row].sort_index()


def _read_biology(inputs: Inputs, name: str) -> ByAgeAndYear | None:
    """A table by year and age, or one row of ages for all years."""
    sheet = _sheet(inputs, name)
    if sheet is None:
        return None
    if table := by_year_and_age(sheet):
        inputs.register(name, table)
        return table.frame
    table = required(by_age(sheet), sheet, "years down and ages across, or one row of ages")
    if len(table.rows) > 1:
        raise InputError(
            f"found rows {listed(table.rows)}. Give one row, or label each with its year.", sheet.where()
        )
    inputs.register(name, replace(table, rows={None: next(iter(table.rows.values()))}))
    return table.frame.iloc[0]


def _table_or_setting(inputs: Inputs, name: str, setting: Setting[float]) -> ByAgeAndYear:
    """--set outranks the sheet, which outranks the Settings sheet."""
    value = inputs.settings[setting]
    if inputs.settings.origin(setting) == "command" or (table := _read_biology(inputs, name)) is None:
        return value
    if setting in inputs.settings:
        inputs.notes.append(f"{inputs.settings.where(name)}: not used, since there is a sheet of {name}.")
    inputs.settings.record[name] = "by age, from its sheet", "workbook"
    return table
