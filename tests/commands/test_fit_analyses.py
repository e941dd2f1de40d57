"""Every diagnostic and step to advice, through `fit`, for every model."""

import json

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.support import run_cli, run_json, schema_errors, shared
from tests.workbooks import clean_tables, write_book
from xlstam import Workers
from xlstam.analysis.prediction import Outlook
from xlstam.analysis.reference_points import reference_points
from xlstam.commands.analyses import catalogue
from xlstam.commands.assess import assess
from xlstam.commands.opening import open_book
from xlstam.errors import InputError
from xlstam.families.vpa.examples import example_sheets
from xlstam.workbook.graft import new_workbook

JSON_KEYS = [key for key in catalogue.JSON_KEYS if key != "runs"]  # test_runs.py has those
EVERYTHING = {
    "Diagnostics": "yes",
    "Retrospective peels": 2,
    "Hindcast peels": 2,
    "Jitter starts": 1,
    "Profile points": 3,
    "Self-test replicates": 2,
    "Structural error replicates": 1,
    "True unreported catch": 0.1,
    "Bootstrap replicates": 3,
    "Catch options": "yes",
    "Projection years": 3,
    "Projection runs": 10,
    "Closed loop runs": 1,
    "Closed loop years": 3,
}
CHARTED = (
    *("Retrospective", "Jitter", "Profiles", "Leave one out", "Residual tests", "Hindcast", "Self-test"),
    *(
        "Structural error",
        "Stock and recruitment",
        "Reference points",
        "Catch options",
        "Projection",
        "Closed loop",
    ),
)


def book(tmp_path, settings=()):
    tables = clean_tables()
    tables["Settings"] += [list(pair) for pair in dict(settings).items()]
    write_book(tmp_path / "stock.xlsx", tables)
    return tmp_path / "stock.xlsx"


def vpa(tmp_path, method):
    (tmp_path / "vpa.xlsx").write_bytes(new_workbook(example_sheets(method)))
    return tmp_path / "vpa.xlsx"


def not_applicable(result):
    printed = json.loads(json.dumps(result.to_json(), allow_nan=False))
    return {key for key in JSON_KEYS if printed[key] is None or "not_applicable" in printed[key]}


def test_settings_alone_give_every_sheet_with_its_charts(tmp_path):
    result = xlstam.fit(
        book(tmp_path, EVERYTHING | {"Previous TAC": 1e5, "Catch option catches": 1e9}), jobs=1
    )
    assert result.ok and not not_applicable(result) and not schema_errors(result.output)
    written = openpyxl.load_workbook(result.output)
    assert all(written[name]._charts for name in CHARTED)
    rows = {row[0]: row for row in reversed(list(written["Catch options"].values))}
    exact = result.analyses["catch_options"][0].table
    assert rows["F = 0"][1:3] + rows["F = 0"][5:6] == (0, "0.00", "-100%")
    assert rows["MSY approach"][1] == pytest.approx(exact.catch["MSY approach"])
    assert "Unreachable" in rows["Catch = 1,000,000,000"][7]
    assert set(result.tables["Diagnostics"].Verdict) <= {"Pass", "Caution", "Fail"}
    assert {"Blim", "FMSY"} <= {line.y for plot in result.pages[0].plots for line in plot.lines}


def test_each_option_of_the_command_line(tmp_path):
    options = "--retro 1 --jitter 1 --profile a50 --leave-out --residual-tests --hindcast 2 --self-test 2"
    options += (
        " --structural-error 1 --set True_M_multiplier=1.2 --stock-recruit --reference-points --catch-options"
    )
    options += " --project 2 --closed-loop 1 --set Closed_loop_years=2 --bootstrap 4 --jobs 1"
    printed = run_json("fit", book(tmp_path), *options.split())
    assert all(printed[key] and "not_applicable" not in printed[key] for key in JSON_KEYS)
    assert list(printed["mohns_rho"]) == ["ssb", "fbar", "recruitment"]
    assert (len(printed["retrospective"]["peels"]), printed["hindcast"]["table"][0]["years"]) == (1, 2)
    assert printed["catch_options"][0]["table"][0]["basis"] == "MSY approach"


def test_the_terminal_shows_rho_of_the_cod(tmp_path):
    done = run_cli("fit", shared("stam/icod_1985_2001.xlsx"), "-o", tmp_path / "cod.xlsx", "--retro", 5)
    assert done.returncode == 0 and "SSB +0.08, Fbar -0.08, Recruitment +0.10" in done.stdout


@pytest.mark.parametrize("share", [0, 0.4])
def test_the_ssb_change_follows_from_what_the_sheet_shows(tmp_path, share):
    done = xlstam.fit(book(tmp_path, {"F before spawning": share}), catch_options=True, bootstrap=0)
    table = done.tables["Catch options/Unrounded, by catch"]
    *during, after = (table[name] for name in table if name.startswith("SSB"))
    assert len(during) == (share > 0)
    before = during[0] if share else done.analyses["catch_options"][0].ssb
    assert table["% SSB change"].tolist() == pytest.approx((100 * (after / before - 1)).tolist())


def test_a_plain_fit_runs_no_analysis_and_records_none(tmp_path):
    result = xlstam.fit(book(tmp_path))
    assert not_applicable(result) == set(JSON_KEYS) and not result.analyses and not result.bootstrap
    assert not {"Diagnostics", "Jitter size", "Projection rules"} & set(result.settings)


def test_diagnostics_can_be_switched_off_one_by_one(tmp_path):
    off = {"Self-test replicates": 0, "Jitter starts": 0, "Profiles": "no", "Leave out surveys": "no"}
    result = xlstam.fit(book(tmp_path, off), diagnostics=True, hindcast=0, jobs=1)
    assert set(result.analyses) == {"diagnostics", "retrospective", "residual_tests"}
    assert len(result.analyses["retrospective"].fits) == 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Retrospective peels": 9}, "Give 1 to 7"),
        ({"Profiles": "M; a55"}, "no parameter is called 'a55'"),
        ({"Projection rules": "MSY rule; F 0,3"}, "'F 0,3' is not a rule"),
        ({"Blim": 5e4, "Bpa": 4e4}, "above Bpa"),
        ({"True catchability drift": 3}, "Give -0.5 to 0.5"),
        ({"Structural error replicates": 5}, "does not differ"),
        ({"Recruitment years": "1950 to 1960", "Stock and recruitment": "yes"}, "from 2001 to 2010"),
    ],
)
def test_a_bad_setting_is_traced_to_its_cell(tmp_path, settings, message):
    with pytest.raises(InputError, match=rf"Settings.*B5.*{message}"):
        xlstam.fit(book(tmp_path, settings))
    assert not (tmp_path / "stock.results.xlsx").exists()


def test_a_fit_that_did_not_converge_gives_no_advice(tmp_path):
    tables = clean_tables()
    tables["Settings"] += [["Selectivity", "free"], ["Selectivity blocks", 2010]]
    del tables["Survey"], tables["CV"][2]
    write_book(tmp_path / "blind.xlsx", tables)
    result = xlstam.fit(tmp_path / "blind.xlsx", settings=EVERYTHING, jobs=1)
    assert not result.ok and not_applicable(result) == set(JSON_KEYS) - {"diagnostics", "jitter"}


@pytest.mark.parametrize(
    ("method", "meaningless"),
    [
        ("Tuned VPA", set()),
        ("Separable VPA", {"leave_out", "hindcast"}),
        (
            "VPA",
            {
                "leave_out",
                "hindcast",
                "jitter",
                "profiles",
                "residual_tests",
                "self_test",
                "structural_error",
            },
        ),
    ],
)
def test_every_option_on_a_vpa(tmp_path, method, meaningless):
    settings = EVERYTHING | {"Bootstrap replicates": 0 if method == "VPA" else 3}
    result = xlstam.fit(vpa(tmp_path, method), settings=settings, jobs=1)
    assert result.ok and not_applicable(result) == meaningless
    assert bool(meaningless) == ("Not applicable" in result.tables["Diagnostics"].Verdict.tolist())
    options = result.analyses["catch_options"][0].table
    assert options.fbar["F = status quo"] == pytest.approx(result.fit.summary.fbar.iloc[-2])
    assert np.isfinite(result.analyses["closed_loop"].stocks[0].table.mean_yield).all()


def test_one_cohort_has_no_stock_to_advise_on(tmp_path):
    result = xlstam.fit(
        vpa(tmp_path, "Single cohort"), settings=EVERYTHING | {"Profiles": "M; Terminal F"}, jobs=1
    )
    assert result.ok and set(result.analyses) == {"diagnostics", "jitter", "profiles", "residual_tests"}
    assert "follows one cohort" in result.to_json()["catch_options"]["not_applicable"]


def test_every_option_on_ceattle_with_three_species(tmp_path):
    settings = EVERYTHING | {"Retrospective peels": 1, "Hindcast peels": 1, "Self-test replicates": 1}
    settings |= {"Closed loop years": 2, "Closed loop rules": "catch 1e6/1e5/1e4", "Cod Blim": 70000}
    source = shared("ceattle/workbooks/BS2017SS.xlsx")
    result = xlstam.fit(source, tmp_path / "out.xlsx", settings=settings, jobs=1)
    assert result.ok and not not_applicable(result)
    rho = result.analyses["retrospective"].rho
    assert len(rho) == 3 and abs(result.to_json()["mohns_rho"]["ssb"]) == rho.ssb.abs().max()
    assert [points.advice.basis["Blim"] == "Your own" for points in result.analyses["reference_points"]] == [
        0,
        1,
        0,
    ]
    loop = result.analyses["closed_loop"]
    assert [stock.table.mean_yield.item() for stock in loop.stocks] == pytest.approx([1.1e6, 1.1e5, 1.1e4])
    assert loop.failed == 0
    with pytest.raises(InputError, match="several species"):
        xlstam.fit(source, tmp_path / "out.xlsx", settings={"Blim": 70000})


def test_two_sexes_settle_at_their_reference_points():
    fit = assess(open_book(shared("ceattle/workbooks/GOAatf.xlsx"))[0], {}, Workers(1))[0].fit
    points, outlook = reference_points(fit), Outlook.of(fit.stocks[0])
    multiplier = points["F40%SPR"] / outlook.fbar(1.0)
    for _ in range(200):
        outlook = outlook.step(multiplier)
    assert len(set(fit.stocks[0].biology.ages)) == len(outlook.numbers) / 2
    assert outlook.ssb(multiplier) / outlook.recruits == pytest.approx(
        0.4 * points["SSB per recruit unexploited"]
    )
