"""What stands beside a survey is understood, or stops the run with the choices."""

import pytest

from tests.workbooks import clean_tables, long_rows, numbers_of, offered, stock_in, times, turned
from xlstam import InputError

TABLES = clean_tables()
SURVEY = TABLES["Survey"]
BASE = {
    "Settings": [["Natural mortality", 0.2]],
    "Catch": TABLES["Catch"],
    "Stock weights": TABLES["Stock weights"],
}
CLEAN = numbers_of(stock_in(BASE | {"Survey": SURVEY}))
OTHER = [SURVEY[0], *([row[0], *reversed(row[1:])] for row in SURVEY[1:])]
CVS = [
    SURVEY[0],
    *([row[0], *(0.1 + age / 100 + i / 50 for age in SURVEY[0][1:])] for i, row in enumerate(SURVEY[1:])),
]


def with_column(heading, values, place, rows=SURVEY):
    return [[*row[:place], value, *row[place:]] for row, value in zip(rows, [heading, *values], strict=True)]


def raised(efforts):
    return [
        SURVEY[0],
        *([row[0], *(v * e for v in row[1:])] for row, e in zip(SURVEY[1:], efforts, strict=True)),
    ]


@pytest.mark.parametrize("sheet", ["Survey", "cod_survey"])
@pytest.mark.parametrize("turn", [list, turned])
@pytest.mark.parametrize("place", [0, 1, 6])
def test_a_survey_is_divided_by_its_effort(sheet, turn, place):
    efforts = [12, 16, 11, 20, 18, 9, 14, 15, 22, 13, 17]
    rows = turn(with_column("Effort (hours)", efforts, place, raised(efforts)))
    assert numbers_of(stock_in(BASE | {sheet: rows})) == CLEAN


@pytest.mark.parametrize(("sheet", "heading"), [("Survey", "Tows"), ("Survey", "Hols"), ("CPUE", "Effort")])
def test_another_column_is_asked_about(sheet, heading):
    efforts = list(range(20, 42, 2))
    book = BASE | {sheet: with_column(heading, efforts, 6, raised(efforts))}
    ignore, effort, _ = offered(book)
    assert numbers_of(stock_in(book, **effort)) == CLEAN
    assert stock_in(book, **ignore).surveys[0].index.iloc[0, 0] == pytest.approx(20 * SURVEY[1][1])


def test_a_year_without_effort_is_refused():
    with pytest.raises(InputError, match="Survey!B1: found no effort for 2003"):
        stock_in(BASE | {"Survey": with_column("Effort", [1, 2, None, *[3] * 8], 1)})


ERRORS = [
    SURVEY[0],
    *(
        [r[0], *(v * c for v, c in zip(r[1:], cv[1:], strict=True))]
        for r, cv in zip(SURVEY[1:], CVS[1:], strict=True)
    ),
]
LISTED = [[*row, cv[2]] for row, cv in zip(long_rows(SURVEY, "Index"), long_rows(CVS, "CV"), strict=True)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Survey": SURVEY, "Survey CV": CVS},
        {"Survey": SURVEY, "survey_se": turned(ERRORS)},
        {"Survey": SURVEY, "Survey CV (%)": times(CVS, 100)},
        {"Survey": [*SURVEY, [], ["CV"], *CVS]},
        {"Survey": LISTED},
        {"survey_a_index": SURVEY, "survey_a_cv": CVS, "survey_b_index": OTHER},
    ],
    ids=lambda sheets: ", ".join(sheets),
)
def test_a_cv_for_each_observation(sheets):
    first, *others = stock_in(BASE | sheets).surveys
    assert first.index.to_numpy().tolist() == [row[1:] for row in SURVEY[1:]]
    assert first.observation_cv.loc[2004, 2] == pytest.approx(0.1 + 0.02 + 0.06)
    assert [survey.observation_cv for survey in others] == [None] * (len(sheets) > 2)


def test_cvs_by_year_by_age_and_for_the_catch():
    by_year = stock_in(BASE | {"Survey": with_column("CV", [0.2, 0.4, *[0.3] * 9], 6)}).surveys[0]
    assert by_year.observation_cv.loc[2002].tolist() == [0.4] * 5
    by_age = stock_in(BASE | {"Survey": [*SURVEY, ["CV", 0.5, 0.4, 0.3, 0.2, 0.3]]}).surveys[0]
    assert by_age.cv.tolist() == [0.5, 0.4, 0.3, 0.2, 0.3]
    series = [["Year", "Biomass", "SE"], *([2001 + i, 100 + i, 10 + i] for i in range(10))]
    assert stock_in(BASE | {"Biomass index": series}).surveys[0].observation_cv[2005] == 14 / 104
    catch_cv = times(TABLES["Catch"], 1e-5)
    assert stock_in(BASE | {"Catch CV": catch_cv}).catch_observation_cv.loc[2001, 3] == catch_cv[1][1]


def test_cvs_that_may_be_either_surveys_are_asked_about():
    book = BASE | {"Survey spring": SURVEY, "Survey autumn": OTHER, "Survey CV": CVS}
    autumn, spring = stock_in(book, **offered(book)[1]).surveys
    assert autumn.observation_cv is None and spring.observation_cv.loc[2001, 1] == pytest.approx(0.11)


@pytest.mark.parametrize(
    "sheet", ["Survey residuals", "Survey fitted", "Survey sample sizes", "Survey lengths"]
)
def test_a_sheet_that_only_looks_like_a_survey(sheet):
    assert numbers_of(stock_in(BASE | {"Survey": SURVEY, sheet: OTHER})) == CLEAN


@pytest.mark.parametrize(
    ("sheet", "rows"),
    [
        ("Survey old", OTHER),
        ("Survey (2)", times(SURVEY, 1000)),
        ("Survey effort", [["Year", "Hours"], *([2001 + i, 9 + i] for i in range(11))]),
    ],
)
def test_a_sheet_that_may_change_a_survey_is_asked_about(sheet, rows):
    book = BASE | {"Survey": SURVEY, sheet: rows}
    assert numbers_of(stock_in(book, **offered(book)[-1])) == CLEAN


@pytest.mark.parametrize("sheet", ["Survey", "cod_survey"])
def test_a_line_of_text_between_the_years(sheet):
    book = BASE | {sheet: [*SURVEY[:6], ["New trawl from here"], *SURVEY[6:]]}
    ignore, split = offered(book)
    assert numbers_of(stock_in(book, **ignore)) == CLEAN
    assert [list(one.index.index[[0, -1]]) for one in stock_in(book, **split).surveys] == [
        [2001, 2005],
        [2006, 2011],
    ]


def test_a_change_of_unit_in_the_catch_is_asked_about():
    catch = TABLES["Catch"]
    assert offered(BASE | {"Catch": [*catch[:6], ["in millions"], *catch[6:]]}) == [{"Catch break": "ignore"}]


def test_what_a_series_measures():
    def measures(heading):
        rows = [["Year", heading], *([2001 + i, 9 + i] for i in range(10))]
        return stock_in(BASE | {"cod_index": rows}).surveys[0].measures

    found = [measures(heading) for heading in ("kg per tow", "Number per tow", "SSB")]
    assert found == ["total biomass", "total numbers", "spawning biomass"]
    with pytest.raises(InputError, match="nothing says what it measures"):
        measures("CPUE")


def test_numbered_rows_are_not_taken_for_ages():
    rows = turned([[None, 1, 2], *(row[:3] for row in SURVEY[1:])])
    assert offered(BASE | {"index": rows}) == [{"Survey rows": "ages"}, {"Survey rows": "series"}]
    found = stock_in(BASE | {"Biomass index": rows}).surveys
    assert [(one.name, one.by_age) for one in found] == [
        ("Biomass index 1", False),
        ("Biomass index 2", False),
    ]


def test_age_compositions_need_their_totals():
    def shares(rows):
        return [rows[0], *([row[0], *(value / sum(row[1:]) for value in row[1:])] for row in rows[1:])]

    catch, weights = TABLES["Catch"], TABLES["Catch weights"]
    pairs = zip(catch[1:], weights[1:], strict=True)
    book = {
        "catage": shares(catch),
        "wcatch": weights,
        "catch_obs": [
            ["Year", "Catch"],
            *([n[0], sum(a * b for a, b in zip(n[1:], w[1:], strict=True))] for n, w in pairs),
        ],
        "survey_fall_catage": shares(SURVEY),
        "survey_fall_index": [["Year", "Index"], *([row[0], sum(row[1:])] for row in SURVEY[1:])],
    }
    total, by_numbers, by_weight = offered(book, Natural_mortality=0.2)
    data = stock_in(book, Natural_mortality=0.2, **by_weight, **total)
    assert data.catch.loc[2003, 5] == pytest.approx(catch[3][3])
    as_numbers = stock_in(book, Natural_mortality=0.2, **by_numbers, **total)
    assert as_numbers.catch.loc[2003].sum() == pytest.approx(book["catch_obs"][3][1])
    assert [survey.index.loc[2003, 2] for survey in data.surveys] == [pytest.approx(SURVEY[3][2])]
