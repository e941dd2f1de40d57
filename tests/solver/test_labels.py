from tests.formula.books import book_of, column
from xlstam.formula.contents import Contents
from xlstam.solver.labels import Labels, cells_text
from xlstam.workbook.cells import Range, parse_address


def labels_of(cells, *addresses, names=()):
    labels = Labels(Contents(book_of(cells, names)))
    return [str(labels((0, *parse_address(one)))) for one in addresses]


def row(number, values, letters="ABCDEFG"):
    return {
        f"{letter}{number}": value
        for letter, value in zip(letters, values, strict=False)
        if value is not None
    }


def test_a_list_of_names_under_a_heading():
    cells = column("A", ["Parameter", "Linf =", "K:"]) | column("B", ["Value", 80.5, 0.2])
    assert labels_of(cells, "B2", "B3") == ["Linf", "K"]


def test_columns_by_year_with_a_hole():
    cells = row(1, ["Year", "Catch", "SSB"]) | column("A", [2001, 2002, 2003], 2)
    cells |= column("B", [5.5, 6.5], 2) | column("C", [1.5, None, 3.5], 2)
    assert labels_of(cells, "C2", "C4", "B3") == ["SSB 2001", "SSB 2003", "Catch 2002"]


def test_years_across_and_a_table_at_age():
    across = row(1, [None, 1990, 1993, 1994]) | row(2, ["Biomass", 1.5, 2.5, 3.5])
    assert labels_of(across, "B2", "D2") == ["Biomass 1990", "Biomass 1994"]
    table = {"A1": "Numbers"} | row(2, ["Year", 1, 2, 3]) | column("A", [2001, 2002, 2003], 3)
    table |= {f"{letter}{number}": 0.5 for letter in "BCD" for number in (3, 4, 5)}
    assert labels_of(table, "B3", "C4", "D5") == ["Numbers 2001, 1", "Numbers 2002, 2", "Numbers 2003, 3"]


def test_a_name_where_no_text_is_near():
    assert labels_of({"D9": 1.5, "A1": 2.5}, "D9", "A1", names=[("MSY", "S!$D$9")]) == ["MSY", ""]


def test_ranges_hold_exactly_the_cells():
    keys = [(0, *cell) for text in ("A1:C3", "A5", "E2:E4") for cell in Range.parse(text).cells()]
    assert cells_text(Contents(book_of({})), keys, 0) == "A1:C3,A5,E2:E4"


def test_ranges_run_across_where_that_is_shorter():
    keys = [(0, *cell) for text in ("A1:E1", "B2", "D2") for cell in Range.parse(text).cells()]
    assert cells_text(Contents(book_of({})), keys, 0) == "A1:E1,B2,D2"
