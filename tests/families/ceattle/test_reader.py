"""Rceattle's layouts, untidy copies of them, and what is refused."""

import csv
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.models.ceattle.cases import changed, workbook
from tests.support import ROOT
from xlstam.errors import InputError
from xlstam.families.ceattle import names
from xlstam.families.ceattle.family import read
from xlstam.inputs.bootstrap_settings import read_bootstrap_options
from xlstam.inputs.inputs import Inputs
from xlstam.models.ceattle.data import Form, Variation
from xlstam.workbook.book import Sheet
from xlstam.workbook.read import read_book


@cache
def example():
    return read_book(ROOT / "workbooks" / "ceattle_simulated.xlsx")


def model_of(book, **settings):
    inputs = Inputs(book, settings)
    with inputs.locating():
        model = read(inputs, "CEATTLE")
    return model, inputs.notes


def contents(book):
    """All that was read, in a form that compares by value."""
    model, notes = model_of(book)
    with np.printoptions(threshold=10**9, precision=17):
        return repr(pickle.loads(pickle.dumps(model.data))), model.options, notes


def edited(edit, *only):
    """The example with `edit(cell, value) -> (cell, value)` applied to its tables."""
    sheets = [
        replace(sheet, values=dict(edit(*item) for item in sheet.values.items()))
        if sheet.name in only or (not only and sheet.name != "Settings")
        else sheet
        for sheet in example().sheets
    ]
    return replace(example(), sheets=sheets)


def with_titles(book):
    for sheet in book.sheets[1:]:
        sheet.values[1, 1] = f"Table of {sheet.name}, revised in May"
        sheet.values[max(sheet.values)[0] + 2, 3] = "Source: the survey report"
        sheet.hidden = True
    return book


def renamed(choice):
    others = {name: aliases[choice] for name, aliases in names.COLUMNS.items()}
    book = edited(lambda cell, value: (cell, others.get(value, value)))
    sheets = [replace(one, name=names.SHEETS.get(one.name, [one.name])[0].upper()) for one in book.sheets]
    return replace(book, sheets=sheets)


WORDS = {"Fishery": 1.0, "Survey": 2.0, "Logistic": 1.0, "Estimated": " 1", "Multinomial": 0.0}
UNTIDY = {
    "titles, gaps and notes": lambda: with_titles(edited(lambda c, v: ((2 * c[0] + 2, c[1] + 2), v))),
    "numbers as text": lambda: edited(lambda c, v: (c, f" {v!r}\xa0" if isinstance(v, float) else v)),
    "case and spaces": lambda: edited(
        lambda c, v: (c, f" {v.upper().replace('_', ' ')} " if isinstance(v, str) and "_" in v else v)
    ),
    "old names": lambda: renamed(0),
    "5.x names": lambda: renamed(-1),
    "switches as numbers": lambda: edited(lambda c, v: (c, WORDS.get(v, v)), "fleet_control"),
    "fleets across": lambda: edited(lambda c, v: (c[::-1], v), "fleet_control"),
    "no corner label": lambda: changed(example(), {"control!A1": None}),
    "a note beside a table": lambda: changed(example(), {"maturity!L2": "checked", "index_data!K5": "storm"}),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_an_untidy_workbook_reads_as_the_clean_one(kind):
    assert contents(UNTIDY[kind]()) == contents(example())


def test_a_folder_of_csv_files(tmp_path):
    for sheet in example().sheets:
        rows, columns = (range(1, max(cell[axis] for cell in sheet.values) + 1) for axis in (0, 1))
        with (tmp_path / f"{sheet.name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows([[sheet.values.get((r, c), "") for c in columns] for r in rows])
    assert contents(read_book(tmp_path)) == contents(example())


def test_the_words_of_rceattle_5():
    cells = {"fleet_control!J2": "RandomWalk", "fleet_control!K2": 0.1, "fleet_control!M2": "Max"}
    shape = model_of(changed(example(), cells | {"fleet_control!M3": "None"}))[0].data.fleets[0].selectivity
    assert (shape.form, shape.variation, shape.scale_bins) == (Form.Logistic, Variation.RandomWalk, range(0))


def test_the_oldest_layout_with_a_blank_corner():
    model, _ = model_of(workbook("old_layout/GeorgesBank3spp.xlsx"))
    assert [species.name for species in model.data.species] == ["Cod", "Hake", "Herring"]
    assert any("Cod_FIC_Fall, Hake_FIC_Fall stays at its starting values" in note for note in model.notes)
    intended, _ = model_of(workbook("old_layout/GeorgesBank3spp.xlsx"), Behaviour="intended")
    assert len(intended.parameters.names) == len(model.parameters.names) + 4


def test_index_sds_in_tonnes_are_pointed_at():
    with pytest.raises(InputError, match=r"index_data!I2, I3.*own units.*all 17 such rows.*is 0\.065"):
        model_of(workbook("GOAatf2023.xlsx"))


def test_an_environment_that_starts_early_is_shifted_only_as_in_rceattle():
    book, first = changed(example(), {"control!B3": 1997}), example().find("env_data").values
    shifted, notes = model_of(book, Behaviour="Rceattle")
    assert shifted.data.environment[0, 0] == first[2, 2] and "env_data!A2" in notes[0]
    assert model_of(book)[0].data.environment[0, 0] == first[4, 2]


REFUSED = [
    ({"control!C14": -1}, "control!C14.*other_food"),
    ({"control!B6": 3}, "control!B6.*nsex"),
    ({"control!B2": 3}, "control!B2.*columns for 2"),
    ({"control!B4": 1990}, "control!B4.*endyr"),
    ({"control!B8": 9}, "maturity!I2.*8 columns.*needs 9"),
    ({"control!C11": 1}, "control!C11.*Prey has Wt_index 2"),
    ({"control!A17": "L50_mat_len", "control!B17": 40}, "control!B17.*L50_mat_len"),
    ({"control!B15": 1}, "no sheet called 'NByageFixed'"),
    ({"weight!E2": 1995}, "weight!B2.*lacks weights for 1996"),
    ({"weight!G3": "heavy"}, "weight!G3.*'heavy'"),
    ({"weight!D2": 2}, "weight!D2.*one sex"),
    ({"sex_ratio!D3": 45}, "sex_ratio!D3.*0 to 1"),
    ({"M1_base!C2": 0}, "M1_base!C2"),
    ({"fleet_control!AG1": "Ageing_error_index", "fleet_control!AG2": 5}, "AG2.*no such matrix"),
    ({"diet_data!F3": 1}, "diet_data!I3.*repeats row 2"),
    ({"diet_data!I2": 0.99, "diet_data!I3": 0.2}, "diet_data!I2, I3.*add up to 1.19"),
    ({"diet_data!E2": 9}, "diet_data!E2.*1 to 8"),
    ({"diet_data!D2": 2}, "diet_data!D2.*one sex"),
    ({"bioenergetics_control!B2": 3}, "bioenergetics_control!B11.*Tcl"),
    ({"bioenergetics_control!B3": 2}, "bioenergetics_control!B3.*env_data"),
    ({"env_data!B5": 25}, "bioenergetics_control!B10.*reaches 25"),
    ({"fleet_control!B3": 5}, "fleet_control!B3.*this one is 2"),
    ({"fleet_control!C2": "Trawl"}, "fleet_control!C2.*Fishery"),
    ({"fleet_control!F2": 8}, "fleet_control!F2.*found 8 for 'Selectivity'"),
    ({"fleet_control!F2": "Fixed"}, "fleet_control!F2.*emp_sel.*1995"),
    ({"fleet_control!F2": "Hake"}, "fleet_control!G2.*N_sel_bins"),
    ({"fleet_control!J2": 4}, "fleet_control!K2.*above 0"),
    ({"fleet_control!U3": 7}, "fleet_control!U3.*found 7 for 'Catchability'"),
    ({"fleet_control!V3": 0}, "fleet_control!V3.*Q_prior"),
    ({"fleet_control!AB2": 2}, "fleet_control!AB2.*Estimate_catch_sd"),
    ({"fleet_control!AB2": 1, "fleet_control!AC2": 30}, "fleet_control!AC2.*Catch_sd_prior"),
    ({"fleet_control!AF1": "Selectivity_dimension", "fleet_control!AF3": "Length"}, "fleet_control!AF3"),
    ({"fleet_control!AF1": "Comp_accum_young", "fleet_control!AF2": 8}, "AF2.*fewer than two"),
    ({"fleet_control!AF1": "Index_distribution", "fleet_control!AF3": "MVN"}, "AF3.*Index_distribution"),
    ({"fleet_control!AF1": "Estimate_q", "fleet_control!AF3": 0}, "fleet_control!U1, AF1.*both"),
    ({"index_data!B2": 1}, "fleet_control!U2.*a blank for 'Catchability'"),
    ({"index_data!B2": 9}, "index_data!B2.*1 to 4"),
    ({"index_data!C2": 2}, "index_data!C2.*has species 1"),
    ({"index_data!H2": 0}, "index_data!H2.*Log_sd"),
    ({"index_data!E2": 14}, "index_data!E2.*0 to 12"),
    ({"index_data!G2": "1,200"}, "index_data!G2.*could mean"),
    ({"index_data!G1": "Biomass"}, "index_data.*no column headed 'Observation'"),
    ({"catch_data!G2": None}, "catch_data!G2.*a blank for 'Catch'"),
    ({"comp_data!J2": -3}, "comp_data!J2"),
    ({"comp_data!D2": 3}, "comp_data!D2.*one sex"),
    ({"comp_data!E2": 1}, "fleet_control!S2.*Age_transition_index"),
    ({"sex_ratio_data!B2": 2, "sex_ratio_data!D2": 2000}, "sex_ratio_data!B2.*two sexes"),
]


@pytest.mark.parametrize(("cells", "message"), REFUSED, ids=[next(iter(cells)) for cells, _ in REFUSED])
def test_bad_cells_are_refused_by_address(cells, message):
    with pytest.raises(InputError, match=message):
        model_of(changed(example(), cells))


@pytest.mark.parametrize(
    ("settings", "cells", "message"),
    [
        ({"msmMode": 3}, {}, "--set msmMode.*TypeIII"),
        ({"suitMode": 1}, {}, "--set suitMode"),
        ({"suitMode": "4 0 4"}, {}, "3 values for 2 species"),
        ({"suit_styr": 1950}, {}, "--set suit_styr.*1995 to 2024"),
        ({"srr_fun": 2}, {}, "needs msmMode 0"),
        ({"HCR": "NPFMC"}, {}, "--set HCR.*needs msmMode 0"),
        ({"HCR": 2}, {}, "Give it as Ftarget"),
        ({"HCR": 7, "msmMode": 0}, {}, "Plimit above 0"),
        ({"HCR": 1}, {"fleet_control!AD2": 0}, "fleet_control!AD2.*add up to 0"),
        ({"M1_re": 1}, {}, "random effects on M1"),
        ({"estM1": 1, "M1_model": 1}, {}, "old name of M1_model"),
        ({"Fbar last age": 12}, {}, "--set Fbar last age.*ages 1 to 8"),
        ({"M1_model": 1}, {"M1_base!D2": 2.5}, "M1_base!D2.*0.001 to 2"),
        ({"random_rec": True, "Lower rec_dev Prey 2000": -1}, {}, "not bounded"),
        (
            {"Behaviour": "Rceattle"},
            {"fleet_control!F2": 5, "fleet_control!J2": 2},
            "fleet_control!J2.*set Behaviour to intended",
        ),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cells, message):
    with pytest.raises(InputError, match=message):
        model_of(changed(example(), cells), **settings)


def test_predation_without_diets_and_age_at_length_are_refused():
    sheets = [sheet for sheet in example().sheets if sheet.name != "diet_data"]
    with pytest.raises(InputError, match="diet_data: predation needs diet data"):
        model_of(replace(example(), sheets=sheets))
    caal = Sheet("caal_data", values={(1, 1): "Fleet_code", (1, 2): "Year", (2, 1): 1.0, (2, 2): 2000.0})
    with pytest.raises(InputError, match=r"caal_data!A2.*estimated growth"):
        model_of(replace(example(), sheets=[*example().sheets, caal]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"index_data!G3": 0}, "index_data!G3: an index must be above 0"),
        ({"maturity!D3": 45}, "maturity!D3: the proportion mature is above 1"),
        ({"index_data!H3": 20}, "index_data!H3: 'Log_sd' is above 3"),
        ({"catch_data!D3": -1996}, "Predator fishery has no catch for 1996"),
        ({"age_error!B2": 9}, "has nothing for Predator of age 1"),
        ({"comp_data!J2": -1e-9}, "comp_data!J2: found -1e-09 for a composition, which looks like rounding"),
        ({"diet_data!I2": 1, "diet_data!I3": 0.0005}, "are scaled to 1"),
        ({"fleet_control!C3": "Off", "fleet_control!R3": 9}, "Predator survey is Off, so a fault"),
        (
            {"fleet_control!AF1": "Sel_nrom_bin1", "fleet_control!AF3": 4},
            "fleet_control, 'Sel_nrom_bin1' (AF3)",
        ),
        ({"bioenergetics_control!B2": 4}, "Predator eats up to 200 times its weight"),
        ({"fleet_control!W3": 0.2}, "fleet_control, 'Q_sd_prior' (W3)"),
        ({"control!A17": "R_sexr", "control!C17": 0.4}, "control, 'R_sexr' (C17)"),
        ({"index_data!I1": "Q_block", "index_data!I9": 2}, "index_data, 'Q_block' (I9)"),
        ({"M1_base!K1": "Age9", "M1_base!K2": 0.3}, "last age or length (K2)"),
        ({"env_data!C1": "Ice", "env_data!C2": 0.3}, "env_data, 'Ice' (C2)"),
        ({"index_data!D2": 1990}, "no need of: index_data 2."),
        ({"M1_base!A4": 3, "M1_base!B4": 0, "M1_base!C4": 0.3}, "no need of: M1_base 4."),
        ({"comp_data!Q1": "Comp_9", "comp_data!Q2": 4}, "comp_data!F2: this composition has fish beyond"),
    ],
)
def test_doubtful_cells_get_a_warning(cells, message):
    assert any(message in note for note in model_of(changed(example(), cells))[1])


def test_the_example_has_nothing_unused_but_its_feeding_without_predation():
    assert model_of(example())[1] == []
    (note,) = model_of(example(), msmMode=0)[1]
    assert note.endswith("'bioenergetics_control', 'env_data', 'ration_data', 'diet_data'.")


def test_the_documented_spellings():
    sheets = [replace(one, name="UobsAgeWt") if one.name == "diet_data" else one for one in example().sheets]
    assert contents(replace(example(), sheets=sheets)) == contents(example())
    assert contents(changed(example(), {"fleet_control!J2": "NA"})) == contents(example())
    assert model_of(example(), estM1="0 1")[0].options.m1_model == (0, 1)


def test_rceattle_5_s_penalty_sds_and_a_fleet_s_own_ageing_error():
    cells = {"fleet_control!F2": "NonParametric", "fleet_control!G2": 5, "fleet_control!J2": "RandomWalk"}
    cells |= {"fleet_control!K2": 0.1, "fleet_control!AF1": "Sel_shape_sd", "fleet_control!AF2": 0.2}
    cells |= {
        "fleet_control!AG1": "Ageing_error_index",
        "fleet_control!AG2": 3,
        "age_error!K1": "Ageing_error_index",
    }
    book = changed(example(), cells)
    errors = book.find("age_error").values
    for age in range(1, 9):  # every fish is read as age 2
        errors |= {(20 + age, 1): 1.0, (20 + age, 2): float(age), (20 + age, 4): 1.0, (20 + age, 11): 3.0}
    model = model_of(book)[0]
    shape, fitted = model.data.fleets[0].selectivity, model.fitted(model.parameters.start)
    assert shape.penalties == pytest.approx((12.5, 0)) and shape.variation == Variation.IID
    assert fitted["Ages (1) Predator fishery"][:, 1] == pytest.approx(1)
    assert fitted["Ages (2) Predator survey"][:, 1].max() < 0.9


def test_surveys_without_any_index_are_pointed_out():
    book = changed(example(), {})
    sheet = book.find("index_data")
    sheet.values = {cell: value for cell, value in sheet.values.items() if cell[0] == 1}
    assert any("no rows in use for Prey" in note for note in model_of(book)[1])
    assert not any("no rows in use" in note for note in model_of(example())[1])


@pytest.mark.parametrize(("given", "drawn"), [({}, True), ({"Bootstrap priors": "no"}, False)])
def test_the_bootstrap_draws_priors_unless_told_not_to(given, drawn):
    assert read_bootstrap_options(Inputs(example(), given).settings, model_of(example())[0]).priors is drawn
