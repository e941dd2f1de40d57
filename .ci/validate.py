"""Writes every kind of file that xlstam can, and has Microsoft's Open XML SDK validate each.

python .ci/validate.py VALIDATOR FOLDER
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import xlstam
from tests.support import ROOT, SHARED
from xlstam.commands.analyses.catalogue import ANALYSES
from xlstam.commands.new import LESSONS, TEMPLATES
from xlstam.excel.button_work import BUTTONS
from xlstam.excel.self_test.specimens import specimens, stock_sheets, with_macros
from xlstam.families.registry import VPA_METHODS
from xlstam.workbook.package import Package, child
from xlstam.workbook.read import read_book

# An analysis that takes names needs them here. The others are switched on, or asked for a few.
NAMES = {"profiles": "M", "runs": "Natural mortality=0.3"}
SETTINGS = {"True M multiplier": 1.5, "Closed loop years": 3}
FEW = 3


def every_analysis() -> dict[str, object]:
    asked: dict[str, object] = {}
    for flag in (analysis.flag for analysis in ANALYSES):
        if flag.takes == "names":
            asked[flag.argument] = NAMES[flag.argument]
        else:
            asked[flag.argument] = FEW if flag.takes == "a count" else True
    return asked


def written(folder: Path) -> Iterator[Path]:
    for _, write in specimens(folder):
        yield write()
    for kind in LESSONS:
        yield xlstam.new(kind, folder / f"student {kind}.xlsx").output
    for kind in TEMPLATES:
        yield xlstam.new(kind, folder / f"empty {kind}.xlsx", ages=5, years=10).output
    for method in VPA_METHODS:
        yield xlstam.fit(xlstam.new("vpa", folder / f"{method}.xlsx", method=method).output).output
    stock = folder / f"{TEMPLATES[0]}.xlsx"
    asked = every_analysis() | {"bootstrap": 20, "settings": SETTINGS}
    yield xlstam.fit(stock, folder / "every analysis.xlsx", jobs=1, **asked).output
    cell, lesson = "'Predation model'!B4", folder / "lesson-predation.xlsx"
    yield xlstam.solve(lesson, watch=cell, profile=cell, bootstrap=10, jobs=1).output

    yield (macros := with_macros(folder / "buttons.xlsx", stock_sheets()))
    yield xlstam.fit(macros).output
    (plan := folder / "plan.xlsx").write_bytes(BUTTONS["fit"].work(read_book(macros), None).changes.plan)
    yield plan
    for name in ("stam.xlsx", "buttons.xlsm"):  # results of the first release, replaced
        yield xlstam.fit(shutil.copy(ROOT / "tests/stored/format-1" / name, folder / f"stored {name}")).output

    others = [SHARED / "lowestoft/north_sea_cod", SHARED / "legacy/fmax.xls"]
    conversion = xlstam.convert(others, folder / "from other formats", jobs=1)
    assert conversion.ok, conversion
    yield from (file.output for file in conversion.files)
    yield xlstam.solve(SHARED / "legacy/csa_crab_seymour.xlsx", folder / "solved legacy.xlsx", jobs=1).output


def faults(validator: str, path: Path) -> list[str]:
    done = subprocess.run([validator, path], capture_output=True, text=True, timeout=300, check=False)
    if done.returncode not in (0, 1):
        sys.exit(f"The validator did not run: {done.stderr}")
    return [
        f"{one['path']} {one['xPath']}: {one['description']}" for one in json.loads(done.stdout)["errors"]
    ]


def spoilt(path: Path) -> Path:
    package = Package(path.read_bytes())
    child(package.edit(package.workbook), "noSuchElement")
    (copy := path.with_name("spoilt.xlsx")).write_bytes(package.to_bytes())
    return copy


def main(validator: str, folder: Path) -> int:
    folder.mkdir(parents=True)
    paths = list(written(folder))
    if not faults(validator, spoilt(paths[0])):
        sys.exit("The validator passed a file that was spoilt on purpose.")
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda path: faults(validator, path), paths))
    for path, lines in zip(paths, found, strict=True):
        print(
            "INVALID" if lines else "valid  ",
            path.relative_to(folder),
            *(f"\n    {one}" for one in lines[:5]),
        )
    return int(any(found))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
