"""A stock's tables scattered among decoys give the clean numbers or a refusal, and never other numbers."""

import random

import pytest

from tests.workbooks import (
    clean_tables,
    long_rows,
    memory_book,
    numbers_of,
    side_by_side,
    stock_in,
    turned,
    write_csv_folder,
)
from xlstam import InputError
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.listing import list_tables
from xlstam.inputs.standard import read_stock_data

TITLES = {
    "Catch": [
        "C",
        "catage",
        "CANUM",
        "Catch at age (thousands)",
        "Observed catch numbers",
        "cod_caa",
        "漁獲尾数",
    ],
    "Survey": ["I", "Survey indices at age", "cod_survey", "Observed survey", "CPUE at age"],
    "Catch weights": ["wcatch", "WECA (kg)", "Mean weight in the catch", "catch.wt"],
    "Stock weights": ["wstock", "WEST", "Stock weights at age", "w"],
    "Maturity": ["mat", "Proportion mature", "maa", "MATPROP"],
}
KNOWN_DECOYS = {
    "Catch": ["Chat", "Fitted catch", "Catch residuals", "Catch biomass (t)", "N", "Sample sizes", "natage"],
    "Survey": ["Ihat", "Predicted survey", "Survey residuals", "Survey sample sizes", "log index"],
    "Stock weights": ["Biomass at age", "F", "Length at age"],
}
DOUBTFUL_DECOYS = {
    "Catch": ["Catch (2)", "Old catch", "Saalis 2", "Tableau 4", "Catch, fleet B", None],
    "Survey": ["Survey backup", "Estimated index", "Xyz", None],
}
CLEAN = {name: clean_tables()[name] for name in TITLES}


def decoy(rows, chance):
    return [rows[0], *([row[0], *(v * chance.uniform(0.8, 1.25) for v in row[1:])] for row in rows[1:])]


def dressed(rows, title, chance):
    if chance.random() < 0.15:
        rows = long_rows(rows, "Value")
    elif chance.random() < 0.5:
        rows = turned([["Age", *rows[0][1:]], *rows[1:]])
    elif title and chance.random() < 0.4:
        return [[title, *rows[0][1:]], *rows[1:]]
    return [*([[title]] if title else []), *[[]] * chance.randrange(2), *rows]


def scattered(seed, decoys):
    chance = random.Random(seed)
    tables = [(chance.choice(TITLES[name]), rows) for name, rows in CLEAN.items()]
    for name, titles in decoys.items():
        tables += [
            (title, decoy(CLEAN[name], chance)) for title in chance.sample(titles, chance.randrange(3))
        ]
    chance.shuffle(tables)
    sheets = {}
    for title, rows in tables:
        if title and chance.random() < 0.2:
            sheets[title] = dressed(rows, None, chance)
            continue
        name, block = f"Sheet{chance.randrange(3)}", dressed(rows, title, chance)
        if name not in sheets:
            sheets[name] = block
        elif chance.random() < 0.5:
            sheets[name] = side_by_side(sheets[name], block, gap=chance.randrange(1, 3))
        else:
            sheets[name] = [*sheets[name], *[[]] * chance.randrange(1, 4), *block]
    return sheets


@pytest.fixture(scope="module")
def clean():
    return numbers_of(stock_in(CLEAN, Natural_mortality=0.2))


def test_among_results_the_data_are_found(clean):
    for seed in range(60):
        assert numbers_of(stock_in(scattered(seed, KNOWN_DECOYS), Natural_mortality=0.2)) == clean, seed


def test_among_lookalikes_it_is_the_clean_stock_or_a_refusal(clean):
    decoys = {name: KNOWN_DECOYS[name] + 2 * titles for name, titles in DOUBTFUL_DECOYS.items()}
    refused = 0
    for seed in range(60):
        try:
            assert numbers_of(stock_in(scattered(seed, decoys), Natural_mortality=0.2)) == clean, seed
        except InputError as error:
            assert "--set" in str(error), seed
            refused += 1
    assert 0 < refused < 60


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "utf-8-sig", "newline": "\r\n"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "cp1252", "delimiter": ";", "decimal": ","},
    ],
    ids=str,
)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_encodings_separators_and_letter_cases(form, case, clean, tmp_path):
    names = ["Captures aux âges", "Survey", "wcatch", "wstock", "Maturité"]
    blocks = [[[case(name)], *rows, []] for name, rows in zip(names, CLEAN.values(), strict=True)]
    lone = write_csv_folder(tmp_path / "lone", {"all": [row for block in blocks for row in block]}, **form)
    assert numbers_of(stock_in(lone / "all.csv", Natural_mortality=0.2)) == clean
    files = {
        case(f"cod_{name}"): long_rows(rows, "value")
        for name, rows in zip(names, CLEAN.values(), strict=True)
    }
    assert (
        numbers_of(stock_in(write_csv_folder(tmp_path / "long", files, **form), Natural_mortality=0.2))
        == clean
    )


def test_japanese_files_in_shift_jis(clean, tmp_path):
    names = ["caa", "survey", "waa.catch", "waa", "maa"]
    files = {
        name: turned([["年齢", *(f"{age}歳" for age in rows[0][1:])], *rows[1:]])
        for name, rows in zip(names, CLEAN.values(), strict=True)
    }
    folder = write_csv_folder(tmp_path / "stock", files, encoding="cp932")
    assert numbers_of(stock_in(folder, Natural_mortality=0.2)) == clean


JUNK = [
    "Year",
    "Age",
    "Catch",
    "Survey",
    "CV",
    "M",
    "Fleet",
    "Effort",
    "Total",
    "NA",
    "3+",
    "x",
    0.2,
    -1,
    99,
    *[None] * 5,
]


def damaged(seed):
    """Scattered tables with cells overwritten at random."""
    chance, sheets = random.Random(seed), scattered(seed, KNOWN_DECOYS)
    names = [*sheets, "Catch", "Survey", "Survey CV", "Landings", "M", "Biomass index"]
    sheets = {
        chance.choice(names): [list(row) for row in rows[: chance.randrange(3, 40)]]
        for rows in sheets.values()
    }
    for rows in sheets.values():
        for _ in range(chance.randrange(12)):
            if row := chance.choice(rows[: chance.choice([4, 40])]):
                row[chance.randrange(len(row))] = chance.choice([*JUNK, 1, 2, 3, 2001, 2002])
    return sheets


def test_damaged_sheets_are_read_or_refused_and_always_listed():
    outcomes = set()
    for seed in range(40):
        inputs = Inputs(memory_book(damaged(seed)), {"Natural mortality": 0.2})
        try:
            outcomes.add(type(read_stock_data(inputs)))
        except InputError:
            outcomes.add(InputError)
        assert all(table.because for table in list_tables(inputs))
    assert len(outcomes) == 2
