"""Summary, the series and the way round the workbook, as a reader finds them."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xlstam
from tests.support import ROOT
from tests.workbooks import clean_tables, times, write_book
from xlstam.reports.layout import lay_out
from xlstam.reports.report import Line, Page, Plot, Table, risk_format


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    tables = clean_tables() | {"Summary": [["My own"]]}
    book = write_book(tmp_path_factory.mktemp("summary") / "stock.xlsx", tables)
    return xlstam.fit(book, bootstrap=40, retro=1, catch_options=True, jobs=1)


@pytest.fixture(scope="module")
def written(result):
    return openpyxl.load_workbook(result.output)


def table_on(sheet, corner):
    rows = list(sheet.values)
    top = next(i for i, row in enumerate(rows) if row[0] == corner)
    end = next((i for i in range(top, len(rows)) if rows[i][0] is None), len(rows))
    frame = pd.DataFrame(rows[top + 1 : end], columns=rows[top]).set_index(corner)
    return frame.loc[:, frame.columns.notna()]


def test_the_series_follow_from_the_numbers_and_f_on_their_sheets(written):
    inputs = {
        name: table_on(written[name], "Year") for name in ("Stock weights", "Catch weights", "Maturity")
    }
    numbers, fishing = (table_on(written[name], "Year") for name in ("Numbers at age", "F at age"))
    by_year = table_on(written["By year"], "Year")
    weighed = numbers * inputs["Stock weights"]
    caught = numbers * fishing / (fishing + 0.2) * (1 - np.exp(-fishing - 0.2))
    expected = {
        "Recruitment (age 1, thousands)": numbers[1],
        "SSB (tonnes)": (weighed * inputs["Maturity"]).sum(axis=1),
        "Fbar (ages 4-7)": fishing[[4, 5, 6, 7]].mean(axis=1),
        "Yield (tonnes)": (caught * inputs["Catch weights"]).sum(axis=1),
        "Observed yield (tonnes)": (table_on(written["Catch"], "Year") * inputs["Catch weights"]).sum(axis=1),
    }
    for name, values in expected.items():
        assert list(by_year.loc[:2010, name]) == pytest.approx(list(values.loc[:2010])), name


def test_headlines_are_numbers_with_the_replicates_percentiles(result, written):
    shown = table_on(written["Summary (xlstam)"], "Headline values")
    series, drawn = result.fit.summary, result.bootstrap.stocks[0].series
    for name, key, row in (
        ("SSB 2011", "ssb", -1),
        ("Fbar 2010", "fbar", -2),
        ("Recruitment 2011", "recruitment", -1),
    ):
        expected = [series[key].iloc[row], *np.percentile(drawn[key][:, row], [2.5, 97.5])]
        assert list(shown.loc[name, ["Estimate", "95% low", "95% high"]]) == pytest.approx(expected)


def test_without_a_bootstrap_the_interval_is_log_normal(tmp_path):
    plain = xlstam.fit(write_book(tmp_path / "stock.xlsx", clean_tables()))
    book, last = openpyxl.load_workbook(plain.output), plain.fit.summary.iloc[-1]
    expected = last.ssb * np.exp(1.959964 * last.ssb_cv * np.array([0, -1, 1]))
    assert list(table_on(book["Summary"], "Headline values").loc["SSB 2011"][:3]) == pytest.approx(expected)
    by_year = table_on(book["By year"], "Year")
    assert list(by_year.loc[2011, ["SSB (tonnes)", "SSB low", "SSB high"]]) == pytest.approx(expected)
    share = last.ssb / by_year["SSB (tonnes)"].mean()
    assert (
        book["Summary"]["A2"].value
        == f"SSB in 2011 is {last.ssb:,.0f} tonnes, which is {share:.0%} of its mean since 2001."
    )
    parameters = table_on(book["Parameters"], "Parameter")
    assert list(
        (parameters["95% high"] - parameters.Estimate) / parameters["Standard error"]
    ) == pytest.approx([1.959964] * len(parameters))
    fitted = table_on(book["Fitted values"], "Source").loc["Survey"]
    assert list(fitted.Residual) == pytest.approx(list(np.log(fitted.Observed / fitted.Fitted)))
    grid = table_on(book["Residuals Survey"], "Year")
    assert [grid.loc[row.Year, row.Age] for row in fitted.itertuples()] == pytest.approx(
        list(fitted.Residual)
    )


def links(sheet):
    return [cell.hyperlink.location for row in sheet.iter_rows() for cell in row if cell.hyperlink]


def test_the_contents_lead_to_every_sheet_and_each_leads_back(written):
    ours = written.sheetnames[written.sheetnames.index("Summary (xlstam)") + 1 :]
    targets = [link.rpartition("!")[0].strip("'") for link in links(written["Summary (xlstam)"])]
    assert [name for name in targets if name != "Summary (xlstam)"] == ours
    assert all(links(written[name])[0] == "'Summary (xlstam)'!A1" for name in ours)
    colours = [written[name].sheet_properties.tabColor.rgb for name in ours]
    runs = [colour for i, colour in enumerate(colours) if i == 0 or colours[i - 1] != colour]
    assert len(runs) == len(set(colours)) == 5


def test_a_chart_is_in_view_when_each_sheet_opens(result):
    for sheet in (sheet for sheet in lay_out(result.pages) if sheet.charts):
        chart = sheet.charts[0]
        right = sheet.left_edge(chart.at[1]) + chart.offset[0] + chart.size[0]
        bottom = sum(map(sheet.row_pixels, range(1, chart.at[0]))) + chart.offset[1] + chart.size[1]
        assert right < 1340 and bottom < 560, sheet.name


def test_a_chart_carries_a_copy_of_its_numbers(result):
    archive = zipfile.ZipFile(result.output)
    charts = b"".join(archive.read(name) for name in archive.namelist() if "charts/chart" in name)
    cache = re.search(rb"'By year'!\$E\$5:\$E\$15</c:f>(.*?)</c:numCache>", charts)[1]
    assert list(map(float, re.findall(rb"<c:v>(.*?)</c:v>", cache))) == list(result.fit.summary.ssb)
    assert b"<c:v>9000000" not in charts


def test_a_species_keeps_its_colour_and_results_come_before_what_feeds_charts():
    feed = Table(
        "Feed", pd.DataFrame({"x": [1, 2], "Cod": [1, 2], "Hake": [2, 3], "Ling": [3, 4]}), for_charts=True
    )
    orders = ("Cod", "Hake", "Ling"), ("Ling", "Cod"), ("Hake",)
    plots = [Plot("", "", "", [Line(feed, "x", name, of=name) for name in names]) for names in orders]
    (sheet,) = lay_out([Page("Page", "Page", [feed, Table("Result", pd.DataFrame({"a": [1]}))], plots)])
    pairs = {(series.name, series.colour) for chart in sheet.charts for series in chart.series}
    assert len(pairs) == len(dict(pairs)) == len({colour for _, colour in pairs}) == 3
    titles = [entry.value for _, entry in sorted(sheet.cells.items()) if entry.value in ("Feed", "Result")]
    assert titles == ["Result", "Feed"]


def test_a_printed_page_never_ends_inside_a_chart(tmp_path):
    first = xlstam.fit(ROOT / "workbooks/simulated_cod.xlsx", tmp_path / "cod.xlsx").pages
    many = type(first[0])("Summary", "Four species", plots=[*first[0].plots] * 4, facts=first[0].facts)
    sheet = lay_out([many, *first[1:2]])[0]

    def top(row):
        return sum(map(sheet.row_pixels, range(1, row)))

    ends = [0, *map(top, sheet.page_breaks)]
    assert len(ends) == 2
    for chart in sheet.charts:
        start = top(chart.at[0]) + chart.offset[1]
        inches = (
            (start + chart.size[1] - max(end for end in ends if end <= start)) / 96 * sheet.print_scale / 100
        )
        assert inches < 8.27 - 0.8  # A4 sideways, within its margins


def test_a_risk_is_no_finer_than_one_replicate():
    assert [risk_format(n) for n in (50, 999, 1000, 10**5)] == ["0%", "0%", "0.0%", "0.0%"]


def test_a_headline_of_billions_fits_its_column(tmp_path):
    tables = clean_tables()
    tables["Catch"] = times(tables["Catch"], 1e6)
    sheet = openpyxl.load_workbook(xlstam.fit(write_book(tmp_path / "big.xlsx", tables)).output)["Summary"]
    high = next(row[3] for row in sheet.rows if str(row[0].value).startswith("Recruitment"))
    width = next(one.width for one in sheet.column_dimensions.values() if one.min <= 4 <= one.max)
    assert width > len(f"{high.value:,.0f}") > 11
