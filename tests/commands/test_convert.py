"""`xlstam convert` on batches as people have them."""

import os
import shutil
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

import xlstam
from tests.engine.test_parallel import cluster
from tests.support import need_libreoffice, run_cli, run_json, schema_errors, shared
from tests.workbook.xls import builder as b
from xlstam.commands import convert_one
from xlstam.errors import InputError, OutputError


def workbook(path, value=2, stored=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Model")
        sheet.write("A1", value)
        sheet.write_formula("A2", "=A1*3", None, 3 * value if stored is None else stored)
    return path


def old_workbook(path):
    """Minimises (x - 3)², from x = 1."""
    x = b.Xls()
    x.put(A1=1)
    gap = b.ref("A1") + b.number(-3) + b.ADD + b.BRACKETS
    x.formula("A2", gap + gap + b.TIMES, 4.0)
    for name, tokens in (("opt", b.fixed("A2")), ("adj", b.fixed("A1")), ("typ", b.number(2))):
        x.name(f"solver_{name}", tokens, hidden=True, local=True)
    return x.save(path)


def rows(path, sheet):
    values = [row for row in openpyxl.load_workbook(path)[sheet].values if any(row[1:])]
    return [dict(zip(values[0], row, strict=True)) for row in values[1:]]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_one_bad_file_does_not_stop_the_batch(tmp_path):
    source = tmp_path / "in"
    good = workbook(source / "good.xlsx")
    workbook(source / "2019" / "stale.xlsx", stored=7)
    (source / "corrupt.xlsx").write_bytes(good.read_bytes()[:900])
    (source / "empty.xls").touch()
    (source / "~$good.xlsx").write_bytes(b"\5user")
    (source / "notes.docx").write_bytes(b"PK")
    found = run_json(
        "convert", source, tmp_path / "absent.xls", "-o", tmp_path / "out", "--jobs", 2, status=1
    )
    files = {Path(row["source"]).name: row for row in found["files"]}
    assert list(files) == ["stale.xlsx", "corrupt.xlsx", "empty.xls", "good.xlsx", "absent.xls"]
    for name, why in (
        ("corrupt.xlsx", "not a whole"),
        ("empty.xls", "empty file"),
        ("absent.xls", "no such file"),
    ):
        assert why in files[name]["status"] and files[name]["output"] is None
    assert (files["good.xlsx"]["status"], files["good.xlsx"]["warnings"]) == ("converted", [])
    assert (tmp_path / "out" / "good.xlsx").read_bytes() == good.read_bytes()
    assert Path(files["stale.xlsx"]["output"]) == tmp_path / "out" / "2019" / "stale.xlsx"
    assert "Model!A2" in files["stale.xlsx"]["warnings"][0]
    index = [row for row in rows(found["index"], "Files") if row["OK"]]
    assert [(row["Values recomputed"], row["Values that differ"]) for row in index] == [
        (1, 1),
        (None, None),
        (None, None),
        (1, 0),
        (None, None),
    ]
    assert len(rows(found["index"], "Notes")) == 4
    assert schema_errors(found["index"]) == []


def test_an_xls_is_verified_and_refitted(tmp_path):
    need_libreoffice()
    source = old_workbook(tmp_path / "run.2019.xls")
    workbook(tmp_path / "run.2019.xlsx")
    steps = []
    result = xlstam.convert(tmp_path, tmp_path / "out", solve=True, progress=lambda *step: steps.append(step))
    old, new = result.files
    assert result.ok and steps[-1][1:] == (2, 2)
    assert (old.source, old.output.name, new.output.name) == (source, "run.2019 (xls).xlsx", "run.2019.xlsx")
    assert (old.counts["compared"], old.counts["solver_models"]) == (1, 1)
    assert openpyxl.load_workbook(old.output)["Model"]["A1"].value == pytest.approx(3)
    (refit,) = rows(result.index, "Refits")
    assert (refit["Status"], refit["Objective before"]) == ("solved", 4)
    assert schema_errors(old.output) == []


def test_without_libreoffice_the_other_files_go_on(tmp_path):
    old_workbook(tmp_path / "a.xls")
    workbook(tmp_path / "b.xlsx")
    done = run_cli("convert", tmp_path, "-o", tmp_path / "out", env={"XLSTAM_SOFFICE": ""})
    assert done.returncode == 1
    assert "a.xls: not converted: this needs LibreOffice" in done.stderr
    assert "Converted 1 of 2" in done.stdout


def test_names_that_clash_are_kept_apart_and_a_second_run_replaces_the_first(tmp_path):
    names = ("a/cod.xlsx", "b/COD.xlsx", "b/index.xlsx", "b/=1+1.xlsx")
    paths = [workbook(tmp_path / name, n) for n, name in enumerate(names)]
    for _ in range(2):
        result = xlstam.convert([*paths, tmp_path], tmp_path / "out")
        assert [file.output.name for file in result.files] == [
            "cod.xlsx",
            "COD (2).xlsx",
            "index.xlsx",
            "=1+1.xlsx",
        ]
        assert [file.output.read_bytes() for file in result.files] == [path.read_bytes() for path in paths]
        assert len(list((tmp_path / "out").iterdir())) == 5
    outputs = openpyxl.load_workbook(result.index)["Files"]["B"]
    assert [cell.data_type for cell in outputs if cell.value == "=1+1.xlsx"] == ["s"]


def test_nothing_is_replaced_in_the_sources_own_folder(tmp_path):
    source = workbook(tmp_path / "cod.xlsx")
    workbook(tmp_path / "cod (2).xlsx", 5)
    workbook(tmp_path / "index.xlsx", 6)
    before = contents(tmp_path)
    result = xlstam.convert(source, tmp_path)
    assert (result.files[0].output.name, result.index.name) == ("cod (3).xlsx", "index (2).xlsx")
    assert before.items() <= contents(tmp_path).items()


def test_a_users_own_index_is_not_taken_for_ours(tmp_path):
    theirs = workbook(tmp_path / "out" / "index.xlsx").read_bytes()
    for _ in range(2):
        assert xlstam.convert(workbook(tmp_path / "a.xlsx"), tmp_path / "out").index.name == "index (2).xlsx"
    assert (tmp_path / "out" / "index.xlsx").read_bytes() == theirs


def test_an_output_that_is_open_in_excel_stays_whole(tmp_path):
    for name in ("a", "b"):
        workbook(tmp_path / "in" / f"{name}.xlsx")
    old = workbook(tmp_path / "out" / "a.xlsx", 9).read_bytes()
    (tmp_path / "out" / "~$a.xlsx").touch()
    first, second = xlstam.convert(tmp_path / "in", tmp_path / "out").files
    assert "is open in Excel" in first.status and second.status == "converted"
    assert (tmp_path / "out" / "a.xlsx").read_bytes() == old


def test_mistakes_in_the_command_are_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        xlstam.convert(tmp_path / "absent", tmp_path / "out")
    with pytest.raises(InputError, match="no workbook and no Lowestoft stock"):
        xlstam.convert(tmp_path, tmp_path / "out")
    source = workbook(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="give a folder"):
        xlstam.convert(source, tmp_path / "b.xlsx")
    with pytest.raises(OutputError, match="cannot be made"):
        xlstam.convert(source, source / "out")
    assert list(tmp_path.iterdir()) == [source]


def test_a_cluster_gives_the_same_files(tmp_path):
    paths = [workbook(tmp_path / f"{n}.xlsx", n) for n in range(2)]
    with cluster(1) as started:
        result = xlstam.convert(paths, tmp_path / "out", scheduler=started.scheduler_address)
    assert [file.output.read_bytes() for file in result.files] == [path.read_bytes() for path in paths]
    assert [file.counts["compared"] for file in result.files] == [1, 1]


def dies_on_b(job):
    if job.name == "b.xlsx":
        os._exit(1)
    return convert_one.convert_one(job)


def test_a_file_that_kills_its_worker_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("xlstam.commands.convert.convert_one", dies_on_b)
    monkeypatch.setattr("xlstam.engine.parallel._RESTARTS", 0)
    result = xlstam.convert([workbook(tmp_path / f"{name}.xlsx") for name in "ab"], tmp_path / "out", jobs=2)
    assert result.files[0].status == "converted" and "died" in result.files[1].status


def test_a_lowestoft_stock_becomes_a_workbook_that_fits_as_its_folder_does(tmp_path):
    stock = shutil.copytree(shared("lowestoft/irish_sea_herring"), tmp_path / "in" / "herring")
    (converted,) = xlstam.convert(tmp_path / "in", tmp_path / "out").files
    assert converted.output == tmp_path / "out" / "herring.xlsx"
    objective = xlstam.fit(converted.output).to_json()["objective"]
    (fitted,) = xlstam.convert(stock / "index.txt", tmp_path / "fitted", solve=True).files
    assert (fitted.output.name, fitted.models[0]["status"]) == ("herring.xlsx", "solved")
    assert fitted.models[0]["objective"] == objective == xlstam.fit(stock).to_json()["objective"]
    assert "Summary" in openpyxl.load_workbook(fitted.output, read_only=True).sheetnames
