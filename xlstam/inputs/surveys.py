"""From the tables that are surveys to the surveys that a model takes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs import settings as kinds
from xlstam.inputs.finding.candidates import Candidate, Rank
from xlstam.inputs.finding.changes import Change, changes_beside
from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.finding.questions import Choice
from xlstam.inputs.finding.roles import CATCH
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.labels import age_span
from xlstam.inputs.observations import breaks, column_setting, observed, read_table
from xlstam.inputs.settings import Settings
from xlstam.models.stock_data import MEASURES, Survey

# One of each for every survey, after its name: 'Survey spring timing'.
TIMING = kinds.span(
    "timing", (0.0, 0.0), "When it runs, as a fraction of the year or a range: 0.5 to 0.75.", integers=False
)
SURVEY_PLUS_GROUP = kinds.switch(
    "plus group", None, "Whether its oldest age counts all older fish. Default: if labelled like 9+."
)
SURVEY_MEASURES = kinds.choice("measures", MEASURES, MEASURES[0], "What a biomass index follows.")
SURVEY_AGES = kinds.span(
    "ages", None, "The ages in a biomass index, or those of a table to fit. Default: all."
)
SURVEY_ROWS = kinds.choice("rows", ("ages", "series"), None, "What rows labelled 1, 2, ... are.")
CHANGING_COLUMN = replace(
    kinds.choice("column", ("split", "ignore"), None, "What a change of vessel, season or area means."),
    formerly="ignore",
)
SOURCE_CV = kinds.number(
    "CV", None, "One CV for all its ages, in place of a row in the CV table.", least=1e-6
)

_AGES_AT_THE_END = re.compile(
    r"(?:(?<![a-z])ages?[ _.]?(?P<first>\d\d?)(?: ?(?:-|–|_|to) ?(?P<last>\d\d?))?"
    r"|(?<!\d)(?P<from>\d\d?)\+)\)?$",
    re.IGNORECASE,
)

Cv: TypeAlias = float | pd.Series | None


def survey_from(settings: Settings, name: str, index: pd.DataFrame | pd.Series, cv: Cv, plus: bool) -> Survey:
    """A survey with its settings."""
    timing = settings[TIMING.of(name)]
    if isinstance(index, pd.Series):
        measures, ages = settings[SURVEY_MEASURES.of(name)], settings[SURVEY_AGES.of(name)]
        return Survey(index, name, timing, cv, measures=measures, ages=ages)
    stated = settings[SURVEY_PLUS_GROUP.of(name)]
    return Survey(index, name, timing, cv, plus if stated is None else stated)


def read_survey(
    inputs: Inputs, source: Candidate, companions: Sequence[Candidate], cv_of: Callable[[str], Cv]
) -> list[Survey]:
    """Several, if the table holds several series, or a line or a column of text divides it."""
    name, block = source.used_as, source.block
    values, changes = read_table(inputs, name, block), changes_beside(block)
    headings = {change.heading for change in changes}
    block.beside = [column for column in block.beside if column.heading not in headings]
    given = observed(inputs, source, values, companions)
    own_cv = None if inputs.from_command(SOURCE_CV.of(name)) else given.cv
    if block.form == "table" and not _is_series(inputs, source):
        cv = cv_of(name)
        survey = survey_from(
            inputs.settings,
            name,
            given.values,
            given.cv_by_age if cv is None else cv,
            block.plus_age is not None,
        )
        surveys = [_at_its_ages(inputs.settings, replace(survey, observation_cv=own_cv))]
    else:
        surveys = []
        for column in given.values.columns:
            own = name if len(given.values.columns) == 1 else f"{name} {column}"
            survey = _series(inputs, source, own, given.values[column], cv_of(own))
            surveys.append(survey if own_cv is None else replace(survey, observation_cv=own_cv[column]))
    surveys = [_timed(inputs, source, survey) for survey in surveys]
    starts = breaks(inputs, name, block, may_split=True)
    surveys = [part for survey in surveys for part in _split(survey, starts)]
    for change in changes:
        if _divides(inputs, source, change):
            surveys = [part for survey in surveys for part in _divided(inputs, survey, change)]
    return surveys


def _at_its_ages(settings: Settings, survey: Survey) -> Survey:
    setting, ages = SURVEY_AGES.of(survey.name), survey.index.columns
    if setting not in settings:
        return survey
    youngest, oldest = settings[setting]
    if youngest < ages[0] or oldest > ages[-1]:
        message = f"{survey.name} has ages {ages[0]} to {ages[-1]}. Give some of those."
        raise InputError(message, settings.where(setting.name) or "")
    plus = survey.plus_group and oldest == ages[-1]
    return replace(survey, index=survey.index.loc[:, youngest:oldest], plus_group=plus)


def _divides(inputs: Inputs, source: Candidate, change: Change) -> bool:
    name = source.used_as
    setting = replace(CHANGING_COLUMN, name=column_setting(name, change.heading).name)
    if (answer := inputs.settings[setting]) is None:
        choices = [
            Choice(f"{setting.name}=split", "each is a survey with its own catchability"),
            Choice(f"{setting.name}=ignore", "they are one survey"),
        ]
        message = f"the column '{change.heading}' beside {name} changes: {listed(change.years)}. Choose:"
        inputs.layout.ask(setting.name, message, choices, source.block.sheet.where(change.cell))
    return answer == "split"


def _divided(inputs: Inputs, survey: Survey, change: Change) -> list[Survey]:
    """Each part may have a timing of its own, as when the season changed."""
    parts = []
    for value, years in change.years.items():
        index = survey.index[survey.index.index.isin(years)]
        if index.notna().to_numpy().any():
            name = " ".join([survey.name, *re.findall(r"[^\W_]+", value)])
            timing = inputs.settings[replace(TIMING.of(name), default=survey.timing)]
            parts.append(replace(survey, index=index, name=name, timing=timing))
    return parts


def _is_series(inputs: Inputs, source: Candidate) -> bool:
    """Whether labels that look like ages only number the series, as R's write.csv does."""
    name, block = source.used_as, source.block
    if name.startswith("Biomass index") and (block.numbered or block.ages == [1]):
        answer = "series"
    elif SURVEY_ROWS.of(name) in inputs.settings:
        answer = inputs.settings[SURVEY_ROWS.of(name)]
    elif (
        not block.numbered
        or "age" in source.verdict.ideas
        or (block.turned and "index" not in source.verdict.ideas and len(block.ages) > 1)
    ):
        answer = "ages"
    elif "index" in source.verdict.ideas and len(block.ages) == 1:
        answer = "series"
    else:
        line = "row" if block.turned else "column"
        choices = [
            Choice(f"{name} rows=ages", f"each {line} is the fish of one age"),
            Choice(f"{name} rows=series", f"each {line} is an index of the whole stock"),
        ]
        message = f"the {line}s of {name} are labelled from 1, and nothing says that those are ages. Choose:"
        inputs.layout.ask(f"{name} rows", message, choices, block.sheet.where(block.corner))
        answer = "ages"
    source.ageless = answer == "series"
    return source.ageless


def _series(inputs: Inputs, source: Candidate, name: str, index: pd.Series, cv: Cv) -> Survey:
    if isinstance(cv, pd.Series):
        if cv.nunique() != 1:
            raise InputError(
                f"{name} is a biomass index, so give it one CV.", inputs.registered["CV"].sheet.where()
            )
        cv = float(cv.dropna().iloc[0])
    survey = survey_from(inputs.settings, name, index, cv, False)
    said: dict[str, Any] = {}
    if SURVEY_AGES.of(name) not in inputs.settings and (ages := _ages_in_heading(inputs, source)):
        said["ages"] = ages
        source.because += "; it covers ages {} to {}".format(*ages)
    if SURVEY_MEASURES.of(name) not in inputs.settings:
        said["measures"] = measures = _measures(inputs, source, name)
        if measures != survey.measures:
            inputs.settings.record[SURVEY_MEASURES.of(name).name] = measures, "workbook"
            source.because += f"; it measures {measures}"
    return replace(survey, **said)


def _ages_in_heading(inputs: Inputs, source: Candidate) -> tuple[int, int] | None:
    """As in '0-6', 'cpue_age0' and 'Biomass 3+'."""
    heading = source.block.heading
    if (whole := age_span(heading)) or source.rank == Rank.STANDARD_SHEET:
        return whole
    if not (match := _AGES_AT_THE_END.search(heading)):
        return None
    youngest = int(match["first"] or match["from"])
    caught = [age for one in inputs.layout.candidates if one.used_as == CATCH for age in one.block.ages]
    oldest = max(caught, default=youngest) if match["from"] else int(match["last"] or youngest)
    return (youngest, oldest) if youngest <= oldest else None


def _measures(inputs: Inputs, source: Candidate, name: str) -> str:
    ideas = source.verdict.ideas | meaning(source.block.heading).ideas
    is_standard = source.rank == Rank.STANDARD_SHEET
    weighed = ideas & {"biomass", "tonnes", "kilograms", "weight"} or name.startswith("Biomass index")
    if "spawning" in ideas and not is_standard:
        return "spawning biomass"
    if "numbers" in ideas and not weighed:
        return "total numbers"
    if weighed or is_standard:
        return "total biomass"
    has_weights = any(one.used_as.endswith("weights") for one in inputs.layout.candidates)
    if age_span(source.block.heading) and not has_weights:
        return "total numbers"
    setting = SURVEY_MEASURES.of(name).name
    choices = [Choice(f"{setting}={measures}") for measures in MEASURES]
    message = f"{name} has no ages, and nothing says what it measures. Choose:"
    inputs.layout.ask(setting, message, choices, source.block.sheet.where(source.block.corner))
    return "total biomass"


def _timed(inputs: Inputs, source: Candidate, survey: Survey) -> Survey:
    setting = TIMING.of(survey.name)
    if setting in inputs.settings:
        return survey
    if timing := inputs.layout.timings.of(survey.name, source.block.sheet.name):
        inputs.settings.record[setting.name] = "{:g} to {:g}".format(*timing), "workbook"
        return replace(survey, timing=timing)
    if source.rank >= Rank.NAMED:
        inputs.notes.append(
            f"{survey.name} is taken to run at the start of the year. If it does not, give its timing: "
            f'--set "{setting.name}=0.5 to 0.75".'
        )
    return survey


def _split(survey: Survey, starts: list[int]) -> list[Survey]:
    if not starts:
        return [survey]
    ends = zip([None, *starts], [*(start - 1 for start in starts), None], strict=True)
    return [
        replace(survey, index=survey.index.loc[first:last], name=f"{survey.name} part {i}")
        for i, (first, last) in enumerate(ends, 1)
    ]
