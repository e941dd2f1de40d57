"""Every result table as a tidy CSV file: one header, one row for each observation, and full precision."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from xlstam.errors import OutputError
from xlstam.reports.report import Page, Table
from xlstam.reports.summary import Summary
from xlstam.workbook.save import check_writable, save_finished

INDEX = "xlstam_tables.csv"
_AGE_OR_YEAR = re.compile(r"\d+\+?")
_FIGURE = re.compile(r"[+-][\d.,]+(e[+-]?\d+)?%?")


def prepare_folder(folder: Path) -> None:
    """Before the fit, so that no long run ends unable to save."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{folder} cannot be made a folder ({error.strerror}). Choose another.") from error
    check_writable(folder / INDEX)


def write_tables(folder: Path, pages: Sequence[Page]) -> list[str]:
    """Returns notes. Files that the folder's index lists are from an earlier run, and go; no other does."""
    earlier = _listed_files(folder)
    taken = {path.name.casefold() for path in folder.iterdir() if path.name not in earlier} | {INDEX}
    index, notes = [], list[str]()
    for page, table in _tables(pages):
        stem = _plain(page.name)
        if page.tables and table is not page.main_table:
            stem = f"{stem}_{_plain(table.title).removeprefix(stem).strip('_')}"
        name = _free(stem[:80], ".csv", taken)
        saved = save_finished(folder / name, _as_csv(tidy(table)))
        notes += saved.notes
        index.append((saved.path.name, page.name, table.title, page.title))
    for name in earlier - {name for name, *_ in index}:
        try:
            (folder / name).unlink()
        except OSError:
            notes.append(f"{folder / name} is from an earlier run, and could not be removed.")
    listing = pd.DataFrame(index, columns=["file", "sheet", "table", "about"])
    return [*notes, *save_finished(folder / INDEX, _as_csv(listing)).notes]


def tidy(table: Table) -> pd.DataFrame:
    """With plain column names. A grid, with ages or years across, becomes a row for each of its cells."""
    frame = table.flat
    across = [name for name in frame.columns if _AGE_OR_YEAR.fullmatch(str(name))]
    labels = [name for name in frame.columns if name not in across]
    if across and labels and list(frame.columns[: len(labels)]) == labels:
        frame = frame.melt(labels, var_name="across", value_name="value", ignore_index=False).sort_index(
            kind="stable"
        )
        written = frame["across"].astype(str)
        frame["across"] = written.str.rstrip("+").astype(int)
        if written.str.endswith("+").any():
            frame.insert(
                len(labels) + 1, "plus group", written.str.endswith("+").map({True: "TRUE", False: "FALSE"})
            )
        frame = frame.rename(columns={"across": "year" if frame["across"].min() > 1000 else "age"})
    taken: set[str] = set()
    return frame.set_axis([_free(_plain(str(name)), "", taken) for name in frame.columns], axis=1)


def _tables(pages: Sequence[Page]) -> Iterator[tuple[Page, Table]]:
    for page in pages:
        if isinstance(page, Summary) and page.headlines:
            yield page, Table("Headline values", pd.DataFrame(page.headlines))
        for table in page.tables:
            yield page, table


def _listed_files(folder: Path) -> set[str]:
    try:
        listed = set(pd.read_csv(folder / INDEX, dtype=str)["file"])
    except (OSError, ValueError, KeyError):
        return set()
    return {path.name for path in folder.glob("*.csv") if path.name in listed}


def _plain(text: str) -> str:
    """Lower case words between underscores, as R takes them for names."""
    text = re.sub(r"(?<=\d)%", "", text).replace("%", " percent ")
    words = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())) or "value"
    return f"p{words}" if words[0].isdigit() else words


def _free(stem: str, suffix: str, taken: set[str]) -> str:
    names = [f"{stem}{suffix}", *(f"{stem}_{n}{suffix}" for n in range(2, len(taken) + 3))]
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


def _as_csv(frame: pd.DataFrame) -> bytes:
    return frame.map(_as_text).to_csv(index=False, lineterminator="\n").encode()


def _as_text(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes before it."""
    if (
        isinstance(value, str)
        and value.lstrip().startswith(("=", "+", "-", "@"))
        and not _FIGURE.fullmatch(value)
    ):
        return f"'{value}"
    return value
