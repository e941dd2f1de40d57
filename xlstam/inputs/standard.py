"""A stock's data from a workbook, for every model that takes catches and surveys by year and age."""

import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs import settings as kinds
from xlstam.inputs.catch_tables import read_catch, read_total_yield
from xlstam.inputs.finding import roles
from xlstam.inputs.finding.candidates import standard_role
from xlstam.inputs.finding.layout import RANGE, Layout
from xlstam.inputs.finding.questions import Choice, Unsettled
from xlstam.inputs.finding.survey_choice import choose_companions, choose_surveys
from xlstam.inputs.gaps import mended
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.missing_tables import is_blank, no_table
from xlstam.inputs.observations import Observed, observed
from xlstam.inputs.plausibility import doubts, refuse_slips
from xlstam.inputs.run_settings import BIOMASS_UNIT
from xlstam.inputs.settings import Setting, Settings
from xlstam.inputs.stock_tables import StockTables
from xlstam.inputs.surveys import SOURCE_CV as SOURCE_CV
from xlstam.inputs.surveys import SURVEY_AGES as SURVEY_AGES
from xlstam.inputs.surveys import SURVEY_MEASURES as SURVEY_MEASURES
from xlstam.inputs.surveys import SURVEY_PLUS_GROUP as SURVEY_PLUS_GROUP
from xlstam.inputs.surveys import TIMING as TIMING
from xlstam.inputs.surveys import read_survey
from xlstam.inputs.surveys import survey_from as survey_from
from xlstam.inputs.tables import Found, by_age
from xlstam.models.parameters import Restriction
from xlstam.models.stock_data import StockData, Survey
from xlstam.workbook.book import Sheet, label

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
_TABLE_OR_SETTING = {
    setting.name: setting for setting in (NATURAL_MORTALITY, F_BEFORE_SPAWNING, M_BEFORE_SPAWNING)
}


def read_stock_data(inputs: Inputs, fits_surveys: bool = True) -> StockData:
    """A model that `fits_surveys` has them looked for; any other gets only those with standard names."""
    settings, layout = inputs.settings, inputs.layout
    tables = StockTables(inputs)
    for role, setting in _TABLE_OR_SETTING.items():
        tables.choose_or_setting(role, setting)
    sources = choose_surveys(layout, fits_surveys)
    layout.ask_about_unreadable(fits_surveys)
    for sheet in layout.blank:
        inputs.skip(sheet, "it has no values yet, and is not used.")
    if (caught := tables.catch_source) is None:
        raise Unsettled(layout.questions)
    catch = read_catch(tables)
    companions = choose_companions(layout, [*tables.chosen[roles.CATCH][:1], *sources])
    cv = CvTable(inputs)
    surveys = [s for one in sources for s in read_survey(inputs, one, companions[one.used_as], cv.of)]
    given = Observed(catch.numbers)
    if len(tables.chosen[roles.CATCH]) == 1:
        given = observed(inputs, caught, catch.numbers, companions[roles.CATCH])
    catch_cv = cv.of(roles.CATCH)
    cv.check_rows()
    _check_timings(inputs, surveys)
    natural, f_before, m_before = (
        tables.table_or_setting(role, setting, catch.numbers.columns)
        for role, setting in _TABLE_OR_SETTING.items()
    )
    stock_weights, maturity = tables.weights_for(surveys, catch.weights), tables.read(roles.MATURITY)
    landings = read_total_yield(tables, catch)
    tables.note_weights()
    if layout.questions:
        raise Unsettled(layout.questions)
    plus_group = settings[PLUS_GROUP]
    data = StockData(
        given.values,
        natural,
        tuple(surveys),
        catch_weights=catch.weights,
        stock_weights=stock_weights,
        maturity=maturity,
        landings=landings,
        catch_cv=given.cv_by_age if catch_cv is None else catch_cv,
        plus_group=caught.block.plus_age is not None if plus_group is None else plus_group,
        fbar_ages=read_fbar_ages(settings),
        f_before_spawning=f_before,
        m_before_spawning=m_before,
        name=settings[STOCK],
        catch_observation_cv=None if inputs.from_command(SOURCE_CV.of(roles.CATCH)) else given.cv,
        landed_fraction=catch.landed_fraction,
        landing_weights=catch.landing_weights,
    )
    data = mended(data, inputs)
    refuse_slips(data)
    inputs.notes += doubts(data, BIOMASS_UNIT in settings)
    return data if (age := settings[PLUS_GROUP_AGE]) is None else data.with_plus_group(age)


def has_catch_sheet(inputs: Inputs) -> bool:
    """Whether there is a catch outside any live sheet: on its own sheet, or where an earlier fit found it."""
    sheets = inputs.book.sheets
    if RANGE.of(roles.CATCH) in inputs.settings:
        return True
    if any(standard_role(sheet) == roles.CATCH and not sheet.made_by for sheet in sheets):
        return True
    if not any(sheet.made_by for sheet in sheets):
        return False
    found = Layout(inputs.book, Settings(), inputs.claimed).having(roles.CATCH, roles.LANDED)
    return any(one.block.form == "table" for one in found)


def _check_timings(inputs: Inputs, surveys: list[Survey]) -> None:
    timings = inputs.layout.timings
    lacking = [
        s.name for s in surveys if s.name not in timings.used and TIMING.of(s.name) not in inputs.settings
    ]
    plainly = any("survey" in label(sheet.name) for sheet in timings.sheets) or not inputs.layout.standard
    if plainly and lacking and len(timings.entries) > len(timings.used):
        choices = [Choice(f"{name} timing=0.5 to 0.75", "with its own start and end") for name in lacking]
        message = f"found timings, but none under the name of {listed(lacking)}. Rename them, or give:"
        inputs.layout.ask(f"{lacking[0]} timing", message, choices, timings.sheets[0].where())


class CvTable:
    """The sheet CV: ages across, and a row for the catch and for each survey."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.table = inputs, None
        self.sources: dict[str, bool] = {}  # whether each has a CV
        sheet = inputs.claim("CV", "CVs")
        if sheet is not None and _has_values(inputs, sheet):
            form = "ages across, after the word Age, and a row for each data source"
            self.table = inputs.register("CV", required(by_age(sheet), sheet, form))

    def of(self, source: str) -> float | pd.Series | None:
        cv = self.inputs.settings[SOURCE_CV.of(source)]
        if cv is None and self.table is not None:
            row = next((name for name in self.table.frame.index if label(name) in _cv_names(source)), None)
            if row is None:
                self.inputs.notes.append(
                    f"The CV table has no row for {source}, so one CV is estimated for it."
                )
            else:
                self.table.rows[source] = self.table.rows[row]
                cv = self.table.frame.loc[row].sort_index()
        self.sources[source] = cv is not None
        return cv

    def check_rows(self) -> None:
        """A row for no source is a slip if some source has no row."""
        if self.table is None:
            return
        known = {name for source in self.sources for name in _cv_names(source)}
        for name in [name for name in self.table.frame.index if label(name) not in known][:1]:
            where = self.table.sheet.where(self.table.cell(name, ""))
            if not all(self.sources.values()):
                names = listed(sorted(self.sources, key=lambda source: source != roles.CATCH))
                raise InputError(f"found a row for '{name}'. Name each row after its sheet: {names}.", where)
            self.inputs.notes.append(f"{where}: there is no sheet for '{name}', so its CVs are not used.")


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


def required(table: Found | None, sheet: Sheet, form: str) -> Found:
    if table is None:
        raise no_table(sheet, form)
    return table


def survey_sheets(inputs: Inputs) -> list[Sheet]:
    """In order of name, so that moving a sheet changes nothing."""
    sheets = [s for s in inputs.book.sheets if not s.made_by and standard_role(s) == roles.SURVEY]
    return sorted((s for s in sheets if _has_values(inputs, s)), key=lambda sheet: label(sheet.name))


def _has_values(inputs: Inputs, sheet: Sheet) -> bool:
    if blank := is_blank(sheet):
        inputs.skip(sheet, "it has no values yet, and is not used.")
    return not blank


def _cv_names(source: str) -> tuple[str, ...]:
    return label(source), label(source).removeprefix("survey") or "survey"
