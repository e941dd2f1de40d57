"""`xlstam solve`: its bootstrap, beside a stand-in for Excel's Solver, and on a very large model.

With --table, lists each real model's objective and bootstrap instead. With --lesson, sets the bootstrap of
the STAM lesson's sheet beside that of `xlstam fit`.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xlsxwriter
from scipy.optimize import minimize

import xlstam
from benchmarks.timing import SHARED, cost_of, show
from xlstam.commands.opening import open_book
from xlstam.commands.solve import SolveRequest, solve_book
from xlstam.workbook.cells import address
from xlstam.workbook.libreoffice import find_libreoffice, write_profile

COD = SHARED / "legacy" / "sca_nscod_2019.xlsx"
LESSON = Path(__file__).resolve().parents[1] / "templates" / "lesson-stam.xlsx"
STAND_IN_SECONDS = 100


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bootstrap(Path(folder))
        beside_stand_in(Path(folder))
        large(Path(folder))


def bootstrap(folder: Path) -> None:
    options = "--watch", "BU12:BU48", "--bootstrap", 1000, "--json"
    runs = [cost_of("solve", COD, *options, "-o", folder / "cod.xlsx") for _ in range(3)]
    cost = min(runs, key=lambda one: one.wall)
    found = json.loads(cost.output)
    met = cost.wall < 10 and found["bootstrap"] == {"replicates": 1000, "failed": 0}
    show("solve sca_nscod_2019.xlsx --watch --bootstrap 1000", f"{cost.wall:.1f} s", "under 10 s", met)
    show("  CPU time", f"{cost.cpu:.1f} s")
    show("  memory", f"{cost.megabytes:.0f} MB", "under 400 MB", cost.megabytes < 400)
    last = found["watched"][-1]
    show(f"  {last['label']}: 5%, 50%, 95%", ", ".join(f"{last[key]:.0f}" for key in ("5%", "50%", "95%")))


def lesson(replicates: int = 2000) -> None:
    """The largest gap over the years, as a share of the width of fit's 90% interval."""
    book = open_book(LESSON, formulas=True)[0]
    sheet = next(sheet for sheet in book.sheets if sheet.name == "STAM model")
    ((row, column),) = (cell for cell, value in sheet.values.items() if value == "SSB")
    with tempfile.TemporaryDirectory() as folder:
        settings = {"Bootstrap method": "WD22"}
        fitted = xlstam.fit(LESSON, Path(folder) / "fit.xlsx", bootstrap=replicates, settings=settings)
    theirs = fitted.bootstrap.percentiles("ssb")[["5%", "50%", "95%"]].to_numpy()
    watch = f"{address(row + 1, column)}:{address(row + len(theirs), column)}"
    solution = solve_book(book, SolveRequest(watch=watch, bootstrap=replicates, own_sample=True))[0]
    gaps = np.abs(solution.watched[["5%", "50%", "95%"]].to_numpy() - theirs)
    show("STAM lesson, solve --own-sample beside fit: SSB percentiles", f"{(gaps / theirs).max():.2%} apart")
    show("  as a share of the 90% interval", f"{(gaps.max(axis=1) / np.ptp(theirs, axis=1)).max():.1%}")


def beside_stand_in(folder: Path) -> None:
    whole = min(
        (cost_of("solve", COD, "-o", folder / "cod.xlsx") for _ in range(3)), key=lambda cost: cost.wall
    )
    show("solve sca_nscod_2019.xlsx, whole command", f"{whole.wall:.2f} s", "under 3 s", whole.wall < 3)
    started = time.perf_counter()
    (model,) = solve_book(open_book(COD)[0])[0].models
    ours = time.perf_counter() - started
    show("  of which reading, compiling and solving", f"{ours:.2f} s")
    show("  objective", f"{model.objective:.8f}")
    python = shutil.which("python3", path="/usr/bin")
    if (
        not (find_libreoffice() and python)
        or subprocess.run([python, "-c", "import uno"], check=False).returncode
    ):
        show("stand-in for Excel's Solver", "needs LibreOffice and python3-uno")
        return
    loading, history = stand_in(model, python, folder)
    searching, reached = history[-1][0], min(value for _, value in history)
    show("stand-in: finite-difference BFGS over LibreOffice", f"{searching:.1f} s")
    show(f"  objective, after {len(history):,} recalculations", f"{reached:.8f}")
    show(
        "  as a multiple of xlstam's solving",
        f"{searching / ours:.0f}x",
        "at least 20x",
        searching > 20 * ours,
    )
    show("  with its start, as a multiple of the whole command", f"{(loading + searching) / whole.wall:.0f}x")
    if close := [seconds for seconds, value in history if value < model.objective * (1 + 1e-8)]:
        show(
            "  if stopped once within 1e-8 of xlstam's objective", f"{close[0]:.1f} s, {close[0] / ours:.0f}x"
        )


def stand_in(model, python: str, folder: Path) -> tuple[float, list[tuple[float, float]]]:
    """SciPy's default BFGS, from the saved cells. Returns the time to load, and each (time, value)."""
    write_profile(folder)
    script = Path(__file__).with_name("solve_recalculation.py")
    cells = [cell.key[1:] for cell in model.cells]
    command = [python, script, find_libreoffice(), folder, shutil.copy(COD, folder / "stand-in.xlsx")]
    started, history = time.perf_counter(), []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as office:

        def objective(x: np.ndarray) -> float:
            print(json.dumps([cells, x.tolist(), model.objective_cell[1:]]), file=office.stdin, flush=True)
            value = float(office.stdout.readline())
            history.append((time.perf_counter(), value))
            return value

        def enough(intermediate_result) -> None:
            if time.perf_counter() - history[0][0] > STAND_IN_SECONDS:
                raise StopIteration

        minimize(objective, np.array([cell.before for cell in model.cells]), method="BFGS", callback=enough)
    ready = history[0][0]
    return ready - started, [(moment - ready, value) for moment, value in history]


def large(folder: Path) -> None:
    truth = write_catch_at_age(folder / "large.xlsx")
    cost = cost_of("solve", folder / "large.xlsx", "--json")
    (model,) = json.loads(cost.output)["models"]
    found = np.array([cell["after"] for cell in model["cells"]])
    met = cost.wall < 60 and model["status"] == "solved"
    show(
        f"simulated model: {found.size:,} changing cells, 100,000 formulas",
        f"{cost.wall:.1f} s",
        "under 60 s",
        met,
    )
    show("  CPU time", f"{cost.cpu:.1f} s")
    show("  memory", f"{cost.megabytes:.0f} MB", "under 2,000 MB", cost.megabytes < 2000)
    show("  objective, before and after", f"{model['start_objective']:.1f}, {model['objective']:.3f}")
    show("  root mean square error of the log parameters", f"{np.sqrt(np.mean((found - truth) ** 2)):.4f}")


def write_catch_at_age(path: Path, years: int = 1000, ages: int = 20) -> np.ndarray:
    """A separable model with a survey, in five blocks of formulas. Returns the true parameters."""
    random = np.random.default_rng(1)
    log_f, log_recruits = np.log(0.15) + random.normal(0, 0.2, years), random.normal(10, 0.5, years)
    selectivity = 1 / (1 + np.exp(2.0 - np.arange(ages)))
    fishing, numbers = np.exp(log_f)[:, None] * selectivity, np.empty((years, ages))
    numbers[:, 0], numbers[0, 1:] = np.exp(log_recruits), np.exp(10 - 0.3 * np.arange(1, ages))
    for y in range(1, years):
        numbers[y, 1:] = (numbers[y - 1] * np.exp(-fishing[y - 1] - 0.2))[:-1]
    catch = numbers * fishing / (fishing + 0.2) * (1 - np.exp(-fishing - 0.2))
    observed = [table * random.lognormal(0, 0.1, table.shape) for table in (catch, numbers / 1000)]
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Model")
        sheet.write_column(1, 0, [-1.0] * years)
        sheet.write_column(1, 1, [9.0] * years)
        sheet.write_row(0, 3, selectivity)
        for y, a in np.ndindex(years, ages):
            row, columns = y + 2, [4 + a + block * (ages + 1) for block in range(7)]
            f, n, c, _, _, seen, index = (address(row, column) for column in columns)
            older = f"{address(row - 1, columns[1] - 1)}*EXP(-{address(row - 1, columns[0] - 1)}-0.2)"
            formulas = (
                f"EXP($A{row})*{address(1, columns[0], fix_row=True)}",
                f"EXP($B{row})" if a == 0 else older if y else f"EXP(10-0.3*{a})",
                f"{n}*{f}/({f}+0.2)*(1-EXP(-{f}-0.2))",
                f"(LN({seen})-LN({c}))^2",
                f"(LN({index})-LN({n}/1000))^2",
            )
            for column, formula in zip(columns, formulas, strict=False):
                sheet.write_formula(row - 1, column - 1, formula)
            for column, table in zip(columns[5:], observed, strict=True):
                sheet.write_number(row - 1, column - 1, table[y, a])
        sheet.write_formula(
            "A1", f"SUM({address(2, 4 + 3 * (ages + 1))}:{address(years + 1, 2 + 5 * (ages + 1))})"
        )
        names = {"opt": "Model!$A$1", "adj": f"Model!$A$2:$A${years + 1},Model!$B$2:$B${years + 1}", "typ": 2}
        for name, text in names.items():
            book.define_name(f"Model!solver_{name}", f"={text}")
    return np.concatenate([log_f, log_recruits])


def table(replicates: int = 50) -> None:
    print("| Workbook | Sheet | Goal | Cells | Excel | xlstam | Bootstrap |\n|---|---|---|--:|--:|--:|---|")
    for path in sorted((SHARED / "legacy").glob("*.xls*")):
        book = open_book(path, formulas=True)[0]
        solution = solve_book(book, SolveRequest(bootstrap=replicates))[0]
        for model, row in zip(solution.models, solution.to_json()["models"], strict=True):
            if model.objective_cell and not model.status.startswith("stale"):
                stored = book.sheets[model.objective_cell[0]].values[model.objective_cell[1:]]
                goal = f"{model.model.target:g}" if model.model.sense == "value" else model.model.sense[:3]
                found = f"{model.objective:.10g}" if model.status == "solved" else model.status
                drawn = row["bootstrap"]
                ranges = ", ".join(one for block in drawn.get("resampled", ()) for one in block["ranges"])
                result = f"{ranges}; {drawn['failed']} of {replicates} failed" if ranges else drawn["status"]
                cells = path.name, model.sheet, goal, len(model.cells), f"{stored:.10g}", found, result
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    table() if "--table" in sys.argv else lesson() if "--lesson" in sys.argv else main()
