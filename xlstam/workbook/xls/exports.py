"""Makes a workbook of a web page, an XML spreadsheet or a text file."""

from xlstam.errors import InputError
from xlstam.workbook.book import Book, CellError, Translation
from xlstam.workbook.graft import WORKBOOK_ORDER, open_package
from xlstam.workbook.package import child, section
from xlstam.workbook.patch import set_formulas, set_values
from xlstam.workbook.read import book_from_bytes
from xlstam.workbook.write_cells import escaped
from xlstam.workbook.xls.tables import built_in


def report_ambiguous_numbers(book: Book, report: Translation) -> None:
    """A copy holds them in quotation marks, so that nothing takes them for numbers later."""
    for sheet in book.sheets:
        if found := {
            cell: value
            for cell, value in sheet.values.items()
            if isinstance(value, CellError) and value.code.startswith("'")
        }:
            first = next(iter(found.values()))
            report.note(
                f"{sheet.where(*found)}: a number that can be read in two ways is kept as text, such as "
                f"{first}. {first.reason}",
                loss=True,
            )


def with_formulas(source: Book) -> Book:
    package = open_package(source)
    copy = book_from_bytes(source.path, package.to_bytes())
    if [sheet.name for sheet in copy.sheets] != [sheet.name for sheet in source.sheets] and len(
        copy.sheets
    ) > 1:
        raise InputError("its sheets have names that Excel does not allow. Rename them.", source.path.name)
    root, titles = package.edit(package.workbook), [sheet.name for sheet in source.sheets]
    for old, new in zip(source.sheets, copy.sheets, strict=True):
        set_formulas(package, new, old.formulas)
        set_values(package, new, {cell: old.values.get(cell) for cell in old.formulas})
    for name in source.names:
        entry = child(section(root, "definedNames", WORKBOOK_ORDER), "definedName", name=built_in(name.name))
        entry.text = escaped(name.text)
        entry.set("hidden", str(int(name.hidden)))
        if name.sheet:
            entry.set("localSheetId", str(titles.index(name.sheet)))
    section(root, "calcPr", WORKBOOK_ORDER).attrib.update(source.calculation)
    book = book_from_bytes(source.path, package.to_bytes())
    book.converted = True
    return book
