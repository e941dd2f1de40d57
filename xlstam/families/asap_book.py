"""An ASAP 3 data file as a standard workbook."""

from pathlib import Path

from xlstam.families.lowestoft_book import standard_book
from xlstam.inputs.asap.stock import assemble
from xlstam.workbook.book import Book


def read_asap(path: Path) -> tuple[Book, list[str]]:
    return standard_book(path, assemble(path), "ASAP file")
