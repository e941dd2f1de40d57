"""Real files as their authors left them, and the folders that were once misread."""

import pytest

import xlstam
from tests.support import ROOT, run_json, shared
from xlstam.inputs.lowestoft.folder import stocks_at
from xlstam.workbook.read import read_book

TABLES = "field/real/tables/"


def used(path, **settings):
    found = xlstam.inspect(path, settings={name.replace("_", " "): value for name, value in settings.items()})
    return {table.role: table for table in found.tables if table.role}, found


@pytest.mark.parametrize(
    ("path", "source", "total", "missing"),
    [
        (TABLES + "taf_haddock", "catage.csv", 1_385_057, ["Natural mortality"]),
        (TABLES + "course_cod", "nscod_catage.csv", 5264.102, []),
        (TABLES + "frasyr_example", "ex1_caa.csv", 4111.5019, ["Survey measures"]),
        (TABLES + "cod_3ps_long.xlsx", "catch_at_age!C2:C745", 1_071_817, ["Natural mortality"]),
        (TABLES + "gulf_of_maine_cod_asap3.dat", "gulf_of_maine_cod_asap3.dat", 123_769.33, []),
        ("field/real/stocks/gulf_of_maine_cod", "GOMCOD_cn.dat", 123_769.33, []),
        ("legacy/sca_nscod_2019.xlsx", "Sheet1!AA12:AF47", 5264.102, []),
        ("legacy/vpa_cod_cafsac.xls", "codvpa!B32:AE50", 7_360_517, ["Natural mortality"]),
        ("legacy/sca_simulated_teaching.xlsx", "Data!K20:U39", 16_731, ["Survey measures"]),
    ],
)
def test_the_catch_of_real_files(path, source, total, missing):
    tables, found = used(shared(path))
    assert (tables["Catch"].source, found.missing) == (source, missing)
    assert tables["Catch"].total == pytest.approx(total, rel=1e-6)


def test_the_json():
    answer = run_json("inspect", shared("legacy/sca_nscod_2019.xlsx"))
    assert answer["tables"][1] == {
        "role": "Survey",
        "source": "Sheet1!AQ12:AU48",
        "years": [1983, 2019],
        "ages": [1, 5],
        "total": pytest.approx(363.789),
        "because": "its title 'I'",
    }
    roles = [table["role"] for table in answer["tables"] if table["role"]]
    assert roles == ["Catch", "Survey", "Natural mortality", "Stock weights", "Maturity"]


def test_fleets_are_listed_with_no_guess():
    tables, found = used(shared(TABLES + "herring_by_fleet.xlsx"))
    assert "Catch" not in tables and found.missing[0] == "Catch"
    assert "Catch range=CANUM (Millions)!E2:M477 [WBSS, IV, A]" in found.to_json()["questions"][0]["settings"]


def test_japanese_titles():
    path, sheet = shared("legacy/vpa_japanese_course.xls"), "6.2.3 チューニング・コホート解析"
    assert used(path)[1].missing == ["Catch"]
    tables, found = used(path, Catch_range=f"{sheet}!B5:L12")
    assert (tables["Catch"].total, tables["Natural mortality"].total, found.missing) == (3240, 0.4, [])
    assert tables["Survey"].source == f"'{sheet}'!C18:L18" and "total numbers" in tables["Survey"].because


def test_no_other_solver_workbook_has_a_catch():
    for name in (
        "cohort_mortality_yellowfin_sole.xls",
        "csa_crab_seymour.xlsx",
        "model_comparison_goa_pop.xlsx",
    ):
        tables, found = used(shared(f"legacy/{name}"))
        assert not tables and "Catch" in found.missing


def test_the_sheets_of_other_models():
    assert {"catch_data", "index_data", "weight"} < set(used(ROOT / "workbooks/ceattle_simulated.xlsx")[0])
    tables, found = used(ROOT / "workbooks/crosslinked_vpa.xlsx")
    assert {"Catch", "Observers", "Usage"} < set(tables) and len(tables) == len(found.tables)


def ssb(result, year):
    return next(row["ssb"] for row in result.to_json()["summary"] if row["year"] == year)


def test_stam_is_the_model_of_the_north_sea_cod_workbook(tmp_path):
    """Its optimum, 74.771506, less 401/2 × ln 2π."""
    settings = {"Plus group": "yes", "Selectivity": "free", "Selectivity flat from age": 6}
    result = xlstam.fit(shared("legacy/sca_nscod_2019.xlsx"), tmp_path / "cod.xlsx", settings=settings)
    assert result.fit.objective == pytest.approx(-293.722846, abs=1e-6)
    assert ssb(result, 2018) == pytest.approx(195.36, abs=0.005)
    data = next(sheet for sheet in read_book(result.output).sheets if sheet.name == "Data")
    assert "Sheet1!AA12:AF47" in data.values.values()
    assert xlstam.fit(result.output).fit.objective == result.fit.objective


@pytest.mark.parametrize("path", [TABLES + "cod_3ps_long.xlsx", "legacy/vpa_cod_cafsac.xls"])
def test_real_workbooks_need_only_their_natural_mortality(path):
    assert xlstam.inspect(shared(path), settings={"Natural mortality": 0.2}).missing == []


def test_haddock_is_near_the_published_biomass(tmp_path):
    result = xlstam.fit(
        shared(TABLES + "taf_haddock"), tmp_path / "h.xlsx", settings={"Natural mortality": 0.2}
    )
    assert ssb(result, 2014) == pytest.approx(72_366, rel=0.1)
    assert xlstam.fit(result.output).fit.objective == result.fit.objective


@pytest.mark.parametrize(
    ("folder", "expected"),
    [("effort_column", 2407), ("taf_names", 2407), ("long_table", 2407), ("index_row_number", 2414)],
)
def test_small_stocks(folder, expected, tmp_path):
    result = xlstam.fit(shared(f"field/small/stocks/{folder}"), tmp_path / "out.xlsx")
    assert ssb(result, 2016) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("folder", "role", "years"),
    [
        ("stacked_surveys", "Survey Old vessel", (2001, 2008)),
        ("stacked_surveys", "Survey New vessel", (2009, 2016)),
        ("survey_cv_sheet", "Survey CV", (2001, 2016)),
        ("two_digit_years", "Catch", (1976, 1991)),
    ],
)
def test_small_stocks_tables(folder, role, years):
    tables, found = used(shared(f"field/small/stocks/{folder}"))
    assert (tables[role].years, tables[role].ages, found.missing) == (years, (1, 6), [])


def test_every_reference_stock_is_read_under_stam():
    """SAM's configuration, weights and fleets are no candidates, whichever model is asked for."""
    folders = [
        path for top in ("sam", "lowestoft") for path in sorted(shared(top).iterdir()) if path.is_dir()
    ]
    stocks = [path for path in folders if stocks_at(path) == [path]]
    assert len(stocks) > 9
    assert {path.name: missing for path in stocks if (missing := xlstam.inspect(path).missing)} == {}
