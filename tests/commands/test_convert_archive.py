"""`xlstam convert` and `check` on an archive: losses, the list of files, links, dry runs and resuming."""

import hashlib
import os
import re
import shutil
from datetime import datetime
from struct import pack

import pytest

import xlstam
from tests.commands.test_convert import contents, rows, workbook
from tests.support import need_libreoffice, run_json, schema_errors, shared
from tests.workbook.xls import builder as b
from xlstam.commands import convert_one
from xlstam.commands.convert_links import Relinker, links_in
from xlstam.errors import InputError
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book
from xlstam.workbook.xls import upgrade


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    need_libreoffice()
    folder = tmp_path_factory.mktemp("archive")
    (source := folder / "in").mkdir()
    for name in (
        "small/legacy/label_formula",
        "small/legacy/module_sheet",
        "small/legacy/activex_button",
        "real/xls/grouped_charts",
    ):
        shutil.copy(shared(f"field/{name}.xls"), source)
    x = b.Xls()
    x.put(A1=1)
    x.link("\x01\x01Cold PC\x03in\x03module_sheet.xls", 7.5)
    x.formula("A2", b.fixed("A1", link=1) + b"\x1c\x24" + b.ref("A1") + b"\x42\x03\x01\x00", 0.0)
    x.formula("A3", b.ref("A1") + pack("<BBH", 0x42, 1, 257), 4.0)  # EVALUATE, a macro function
    x.formula("A4", b.ref("A3") + b.ref("A1") + b.TIMES, 4.0)
    test, cells = pack("<BhH", 0x4C, 0, 0xC0FF) + b"\x1c\x2a\x1d\1\x42\3\1\0", pack("<4H", 1, 2, 2, 2)
    x.last.append((0x1B0, pack("<2H", 1, 0) + cells + b"\1\0" + cells))
    x.last.append((0x1B1, pack("<2B2H", 2, 0, len(test), 0) + pack("<IH", 0x3FFFFF, 0) + test))
    x.save(source / "odd.xls")
    return {file.source.stem: file for file in xlstam.convert(source, folder / "out", jobs=1).files}


def test_a_label_is_a_reference_and_its_model_is_solved(archive):
    file = archive["label_formula"]
    assert file.ok and (file.counts["formulas_compared"], file.counts["formulas_corrected"]) == (4, 2)
    assert xlstam.solve(file.output, output=file.output.with_name("solved.xlsx")).ok
    assert read_book(file.output.with_name("solved.xlsx")).sheets[0].values[1, 6] == pytest.approx(
        2.6357142857
    )


def test_a_module_sheet_is_no_obstacle(archive):
    file = archive["module_sheet"]
    assert file.ok and read_book(file.output).sheets[0].values[2, 1] == 6


def test_an_activex_control_is_named_and_leaves_a_valid_file(archive):
    file = archive["activex_button"]
    assert "CommandButton1 (Forms.CommandButton.1)" in file.warnings[0] and len(file.warnings) == 1
    assert schema_errors(file.output) == [] and file.counts["charts"] == 1


def test_charts_in_a_group_are_kept(archive):
    file = archive["grouped_charts"]
    package = Package(file.output.read_bytes())
    charts = {r.part for r in package.relations("xl/drawings/drawing1.xml") if r.kind == "chart"}
    assert file.ok and len(charts) == 10 and all(len(package.relations(chart)) == 1 for chart in charts)


def test_a_file_that_lost_a_chart_is_not_ok(monkeypatch, tmp_path):
    need_libreoffice()
    monkeypatch.setattr(upgrade, "_with_charts_prepared", lambda content, records: (content, {}, {}))
    (file,) = xlstam.convert(shared("field/real/xls/grouped_charts.xls"), tmp_path).files
    assert not file.ok and re.search(r"\d charts.* did not carry over", file.warnings[0])
    assert schema_errors(file.output) == []


def test_an_unread_formula_is_not_ok_and_never_a_constant(archive):
    file = archive["odd"]
    assert (file.status, file.ok, file.counts["formulas_unread"]) == ("converted", False, 1)
    sheet = read_book(file.output).sheets[0]
    assert sheet.formulas[2, 1].text == "IF([1]Data!$A$1,#NUM!,A1)" and sheet.values[3, 1] == 4
    with pytest.raises(InputError, match="A3 has an old formula that could not be translated"):
        xlstam.solve(file.output, objective="A4", changing="A1")


def test_a_conditional_format_keeps_its_formula(archive):
    sheet = Package(archive["odd"].output.read_bytes()).tree("xl/worksheets/sheet1.xml")
    assert sheet.findtext("{*}conditionalFormatting[@sqref='C2:C3']//{*}formula") == "IF(B2,#N/A,TRUE)"


def test_a_link_points_at_the_new_file(archive):
    assert list(links_in(archive["odd"].output.read_bytes()).values()) == ["module_sheet.xlsx"]
    assert schema_errors(archive["odd"].output) == []


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("Cod.XLS", "cod%20(xls).xlsm"),
        ("..\\2018\\cod.xls#Data!A1", "../2018/cod.xlsx#Data!A1"),
        ("file:///D:\\work\\2018\\cod.xls", "../2018/cod.xlsx"),
        ("file:///D:\\work\\cod.xls", "cod%20(xls).xlsm"),
        ("../2017/cod.xls", "../2017/cod.xls"),
        ("file:///D:\\work\\ling.xls", "file:///D:\\work\\ling.xls"),
        ("https://example.org/2018/cod.xls", "https://example.org/2018/cod.xls"),
    ],
)
def test_which_file_a_link_means(tmp_path, target, expected):
    names = {"2019/sum.xls": "2019/sum.xlsx", "2019/cod.xls": "2019/cod (xls).xlsm"}
    names |= {"2018/cod.xls": "2018/cod.xlsx", "2018/ling.xls": "2018/ling.xlsx"}
    relinker = Relinker({tmp_path / "in" / old: tmp_path / "out" / new for old, new in names.items()})
    package = Package(workbook(tmp_path / "a.xlsx").read_bytes())
    part = "xl/externalLinks/_rels/externalLink1.xml.rels"
    package.write(
        part, f'<a><b Id="1" Type="x/externalLinkPath" Target="{target}" TargetMode="External"/></a>'.encode()
    )
    content = package.to_bytes()
    new, _ = relinker.relinked(tmp_path / "in/2019/sum.xls", content, links_in(content))
    assert Package(new).tree(part)[0].get("Target") == expected


def test_an_xlsx_with_a_formula_that_cannot_be_read_is_not_ok(tmp_path):
    package = Package(workbook(tmp_path / "a.xlsx").read_bytes())
    package.edit("xl/worksheets/sheet1.xml").find(".//{*}f").text = "'Stock'*3"
    (tmp_path / "a.xlsx").write_bytes(package.to_bytes())
    (file,) = xlstam.convert(tmp_path / "a.xlsx", tmp_path / "out").files
    assert (file.ok, file.counts["formulas_unread"]) == (False, 1)


def test_the_index_lists_every_file_with_its_size_date_and_checksum(tmp_path):
    workbook(tmp_path / "in" / "a.xlsx")
    for name in ("notes.txt", ".hidden", "old.wk1", "~$a.xlsx"):
        (tmp_path / "in" / name).write_text(name, "ascii")
    for path in contents(tmp_path):
        os.utime(path, (0, datetime(1999, 12, 31, 12).timestamp()))
    expected = {
        str(path): (len(data), hashlib.sha256(data).hexdigest()) for path, data in contents(tmp_path).items()
    }
    result = xlstam.convert(tmp_path / "in", tmp_path / "out")
    index = rows(result.index, "Files")
    assert {row["Source"]: (row["Bytes"], row["SHA-256"]) for row in index} == expected
    assert {row["Modified"][:16] for row in index} == {"1999-12-31 12:00"}
    assert (
        sum(row["Result"].startswith("skipped: ") for row in index) == len(result.to_json()["skipped"]) == 4
    )
    assert result.ok


def test_a_dry_run_writes_nothing_and_foresees_names_and_failures(tmp_path):
    for name in ("a/cod.xlsx", "b/cod.xlsx"):
        workbook(tmp_path / name)
    (tmp_path / "b" / "cut.xlsx").write_bytes(b"PK")
    before, given = contents(tmp_path), (tmp_path / "a", tmp_path / "b" / "*.xlsx")
    plan = run_json("convert", *given, "-o", tmp_path / "out", "--dry-run", status=1)["files"]
    assert contents(tmp_path) == before and not (tmp_path / "out").exists()
    done = xlstam.convert(given, tmp_path / "out").to_json()["files"]
    assert [row["output"] for row in plan] == [row["output"] for row in done]
    assert [row["status"] for row in plan] == ["would be converted"] * 2 + [done[2]["status"]]


@pytest.mark.parametrize("output", ["out", "in"])
def test_resuming_converts_only_what_is_left_or_has_changed(tmp_path, monkeypatch, output):
    for name in "abcd":
        workbook(tmp_path / "in" / f"{name}.xlsx", stored=7 if name == "a" else None)
    seen = []

    def watched(job):
        seen.append(job.name[0])
        if seen == list("abc"):
            raise KeyboardInterrupt
        return convert_one.convert_one(job)

    def run(**options):
        return xlstam.convert(tmp_path / "in", tmp_path / output, jobs=1, **options)

    monkeypatch.setattr("xlstam.commands.convert.convert_one", watched)
    with pytest.raises(KeyboardInterrupt):
        run()
    files = run(resume=True).files
    assert seen[3:] == list("cd") and [file.resumed for file in files] == [True, True, False, False]
    assert [file.ok for file in files] == [False, True, True, True] and "Model!A2" in files[0].warnings[0]
    workbook(tmp_path / "in" / "b.xlsx", 5)
    files[2].output.unlink()
    assert [file.output for file in run(resume=True).files] == [file.output for file in files]
    assert seen[5:] == list("bc") and read_book(files[1].output).sheets[0].values[1, 1] == 5


def test_an_asap_file_in_a_folder_is_a_stock(tmp_path):
    shutil.copy(shared("field/real/tables/gulf_of_maine_cod_asap3.dat"), tmp_path / "cod.dat")
    (file,) = xlstam.convert(tmp_path, tmp_path / "out").files
    assert file.output.name == "cod.xlsx" and read_book(file.output).find("Catch")


def test_check_takes_a_folder(tmp_path):
    workbook(tmp_path / "good.xlsx")
    workbook(tmp_path / "2019" / "stale.xlsx", stored=7)
    (tmp_path / "cut.xlsx").write_bytes(b"PK")
    (tmp_path / "values.xls").write_text("Year\tCatch\n2001\t5\n", "ascii")
    found = xlstam.check(tmp_path).to_json()
    assert [(row["status"][:11], row["ok"]) for row in found["files"]] == [
        *[("checked", False), ("not checked", False), ("checked", True), ("no formulas", True)]
    ]
    (row,) = found["mismatches"]
    assert (found["ok"], found["compared"], row["cell"], row["xlstam"]) == (False, 2, "Model!A2", 6)
    assert row["source"].endswith("stale.xlsx")
