"""Adds sheets to a user's workbook without loading and saving it through a library, which loses things.

Of the existing parts only the workbook part, its relationships, the content types and the styles change.
"""

import posixpath
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from xml.sax.saxutils import escape

from xlstam.errors import InputError, listed
from xlstam.version import FORMAT_VERSION
from xlstam.workbook.additions import Additions, additions, attach_tables, set_aside, take_users_names
from xlstam.workbook.book import FORMAT_MARK, SHEET_MARK, Book, CellError, Sheet
from xlstam.workbook.cells import Range, quoted
from xlstam.workbook.graft_styles import merge_styles
from xlstam.workbook.new_sheet import PLAIN, Chart, Link, NewSheet
from xlstam.workbook.package import (
    MAIN,
    RELATION,
    Element,
    Package,
    child,
    relation_id,
    relations_part,
    resolve,
    section,
)
from xlstam.workbook.read import sheet_mark
from xlstam.workbook.write import write_sheets

WORKBOOK_ORDER = (
    *("fileVersion", "fileSharing", "workbookPr", "workbookProtection", "bookViews", "sheets"),
    *("functionGroups", "externalReferences", "definedNames", "calcPr"),
)


@dataclass(frozen=True)
class Grafted:
    content: bytes
    names: tuple[str, ...]  # of the new sheets, after any clash with the user's
    warnings: tuple[str, ...]
    added_to: dict[
        str, tuple[str, ...]
    ]  # the user's Tables and the like, by the replaced sheet that held them


def graft(book: Book, sheets: Sequence[NewSheet], command: str, package: Package | None = None) -> Grafted:
    """The workbook with `sheets` in place of those that `command` added before.

    With an empty `command` the sheets become the user's. Pass `package` if it has been edited already.
    """
    package = package or open_package(book)
    old = [sheet for sheet in book.sheets if command and sheet.made_by == command]
    taken = {entry.get("name").casefold() for entry in _sheet_list(package)} - {
        s.name.casefold() for s in old
    }
    sheets = _renamed(sheets, taken)
    renewed = {sheet.name.casefold(): sheet for sheet in sheets}
    taken |= {sheet.name.casefold() for sheet in old}
    in_use = _referred_to(package, book, old)
    warnings, added_to = [], {}
    inherited: dict[str, _Inheritance] = {}
    for sheet in old:
        new = renewed.get(sheet.name.casefold())
        added = additions(package, sheet, new)
        if new is None and (sheet.name in in_use or added.described):
            reason = f"it holds your {listed(added.described)}" if added.described else "you refer to it"
            warnings.append(f"Sheet '{sheet.name}' is from an earlier run, and is kept because {reason}.")
        elif new is None:
            _remove_sheet(package, sheet.name)
        else:
            inherited[new.name], notes = _make_way(package, sheet, added, taken)
            warnings += notes
            if added.described:
                added_to[sheet.name] = added.described
    if in_use or added_to:
        recalculate_on_load(package)
    parts = _add_sheets(package, sheets)
    _add_names(package, sheets, command)
    for name, inheritance in inherited.items():
        _hand_down(package, name, parts[name], inheritance)
    return Grafted(package.to_bytes(), tuple(sheet.name for sheet in sheets), tuple(warnings), added_to)


@dataclass(frozen=True)
class _Inheritance:
    """What a new sheet takes over from the one that it replaces."""

    names: list[Element]
    tables: dict[str, Range]
    code_name: str | None  # ties the sheet to its VBA module


def _make_way(
    package: Package, sheet: Sheet, added: Additions, taken: set[str]
) -> tuple[_Inheritance, list[str]]:
    entry = _entry(package, sheet.name)
    names = take_users_names(package, _sheet_list(package).index(entry))
    if added.tables is None:
        name = free_name(f"{sheet.name[:21]} (earlier)", taken)
        set_aside(package, sheet, entry, name)
        note = (
            f"Your {listed(added.described)} cannot move to the new sheet '{sheet.name}', so the old sheet "
            f"is kept as '{name}'. Whatever reads it there still gets the earlier run's values."
        )
        return _Inheritance(names, {}, None), [note]
    # Without parsing the sheet, which may be large.
    code_name = re.search(rb'<(?:\w+:)?sheetPr [^>]*?codeName="([^"]+)"', package.read(sheet.part))
    _remove_sheet(package, sheet.name, sparing=added.tables)
    return _Inheritance(names, added.tables, code_name[1].decode() if code_name else None), []


def _hand_down(package: Package, name: str, part: str, inheritance: _Inheritance) -> None:
    position = _sheet_list(package).index(_entry(package, name))
    for defined in inheritance.names:
        defined.set("localSheetId", str(position))
        package.edit(package.workbook).find("{*}definedNames").append(defined)
    if inheritance.tables:
        attach_tables(package, part, inheritance.tables)
    if inheritance.code_name:
        section(package.edit(part), "sheetPr", ("sheetPr",)).set("codeName", inheritance.code_name)


def new_workbook(sheets: Sequence[NewSheet]) -> bytes:
    """A workbook of these sheets alone. They are the user's: no later run replaces them."""
    package = write_sheets(sheets)
    _add_names(package, sheets, "")
    return package.to_bytes()


def open_package(book: Book) -> Package:
    """The package that sheets are added to. For other formats it is a copy of the values."""
    if book.kind in ("xls", "text"):
        taken: set[str] = set()
        copies = [values_of(sheet, free_name(sheet.name, taken)) for sheet in book.sheets]
        package = write_sheets(copies)
        _add_names(package, copies, "")
        if book.date1904:
            section(package.edit(package.workbook), "workbookPr", WORKBOOK_ORDER).set("date1904", "1")
        return package
    package = Package(book.content, book.path.name)
    if package.tree(package.workbook).tag != f"{{{MAIN}}}workbook":
        raise InputError(
            "it is in Strict Open XML. In Excel, save it as an Excel Workbook (.xlsx).", package.file
        )
    return package


def recalculate_on_load(package: Package) -> None:
    section(package.edit(package.workbook), "calcPr", WORKBOOK_ORDER).set("fullCalcOnLoad", "1")


def drop_calculation_chain(package: Package) -> None:
    """Excel rebuilds this list of formula cells, but repairs a file in which it is wrong."""
    for relation in package.relations(package.workbook):
        if relation.kind == "calcChain":
            package.unrelate(package.workbook, relation)
            package.remove(relation.part)


def free_name(wanted: str, taken: set[str]) -> str:
    """A valid sheet name like `wanted` that is not in `taken`, to which it is added."""
    stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted).strip("' ") or "Sheet"
    suffixes = ("", " (xlstam)", *(f" (xlstam {n})" for n in range(2, len(taken) + 3)))
    names = (stem[: 31 - len(suffix)].rstrip("' ") + suffix for suffix in suffixes)
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _renamed(sheets: Sequence[NewSheet], taken: set[str]) -> list[NewSheet]:
    """Charts and links follow a renamed sheet. Formulas do not, so they stay within their own sheet."""
    names = [free_name(sheet.name, taken) for sheet in sheets]
    moved = {sheet.name: name for sheet, name in zip(sheets, names, strict=True)} | {"": ""}

    def following(chart: Chart) -> Chart:
        return replace(chart, series=tuple(replace(one, sheet=moved[one.sheet]) for one in chart.series))

    def leading(link: Link) -> Link:
        return Link(link, moved[link.sheet], link.cells, new=True) if link.new else link

    return [
        replace(
            sheet,
            name=name,
            charts=[following(chart) for chart in sheet.charts],
            links={cell: leading(link) for cell, link in sheet.links.items()},
        )
        for sheet, name in zip(sheets, names, strict=True)
    ]


def values_of(sheet: Sheet, name: str) -> NewSheet:
    copy = NewSheet(name)
    if name != sheet.name:  # cut short, it may lose the word that says what it holds
        copy.hidden_names["xlstam_name"] = '"' + sheet.name.replace('"', '""') + '"'
    for (row, column), value in sheet.values.items():
        if isinstance(value, CellError) and value.code.startswith("#"):
            copy.formula(row, column, value.code, value)
        else:
            copy.put(
                row, column, value, PLAIN.showing("yyyy-mm-dd") if (row, column) in sheet.dates else PLAIN
            )
        if isinstance(value, str) and (row, column + 1) in sheet.values:
            copy.widths[column] = max(copy.widths.get(column, 9), min(len(value) + 2, 40))
    return copy


def _sheet_list(package: Package) -> Element:
    return package.edit(package.workbook).find("{*}sheets")


def _entry(package: Package, name: str) -> Element:
    return next(entry for entry in _sheet_list(package) if entry.get("name") == name)


def _referred_to(package: Package, book: Book, old: Sequence[Sheet]) -> set[str]:
    """Which of the old result sheets the user's formulas, names, charts or pivot tables mention."""
    if not old:
        return set()
    ours = {part for sheet in old for part in (sheet.part, *package.reachable(sheet.part))}
    texts = [
        package.read(p)
        for p in package.parts
        if p not in ours and p != package.workbook and p.endswith(".xml")
    ]
    names = {sheet.name for sheet in old}
    texts += [escape(name.text).encode() for name in book.names if name.sheet not in names]
    found = set()
    for name in names:
        text = re.escape(escape(name).encode())
        mention = re.compile(rb"(?:[^\w ]|^)" + text + rb"(?:'|&apos;)?!|sheet=\"" + text + b'"')
        if any(escape(name).encode() in part and mention.search(part) for part in texts):
            found.add(name)
    return found


def _remove_sheet(package: Package, name: str, sparing: Collection[str] = ()) -> None:
    root, listing = package.edit(package.workbook), _sheet_list(package)
    entry = _entry(package, name)
    position = listing.index(entry)
    relation = next(r for r in package.relations(package.workbook) if r.id == relation_id(entry))
    listing.remove(entry)
    package.unrelate(package.workbook, relation)
    for part in {relation.part, *package.reachable(relation.part)} - package.reachable() - set(sparing):
        package.remove(part)
    drop_calculation_chain(package)
    # Scopes and tabs are positions in the list of sheets.
    for defined in root.findall("{*}definedNames/{*}definedName[@localSheetId]"):
        scope = int(defined.get("localSheetId"))
        if scope == position:
            defined.getparent().remove(defined)
        elif scope > position:
            defined.set("localSheetId", str(scope - 1))
    for view in root.iterfind("{*}bookViews/{*}workbookView"):
        for key in ("activeTab", "firstSheet"):
            if (tab := int(view.get(key, 0))) >= position and tab:
                visible = (i for i, other in enumerate(listing) if other.get("state", "visible") == "visible")
                view.set(key, str(tab - 1 if tab > position else next(visible, 0)))


def _add_sheets(package: Package, sheets: Sequence[NewSheet]) -> dict[str, str]:
    """Returns each sheet's part, by its name."""
    donor = write_sheets(sheets, partial(merge_styles, package))
    listing = _sheet_list(package)
    parts = [relation.part for relation in donor.relations(donor.workbook) if relation.kind == "worksheet"]
    copies = {}
    for sheet, part in zip(sheets, parts, strict=True):
        # A second selected tab would group the sheets, and the user's next edit would go into both.
        donor.write(part, donor.read(part).replace(b' tabSelected="1"', b"", 1))
        copies[sheet.name] = _copy_part(package, donor, part)
        link = package.relate(package.workbook, "worksheet", copies[sheet.name])
        number = max((int(entry.get("sheetId")) for entry in listing), default=0) + 1
        child(listing, "sheet", name=sheet.name, sheetId=str(number)).set(f"{{{RELATION}}}id", link)
    return copies


def _copy_part(package: Package, donor: Package, part: str) -> str:
    """Copy a part and all that it links to, under unused names."""
    name = package.unused_name(part)
    package.write(name, donor.read(part))
    package.declare(name, donor.content_type(part))
    if relations_part(part) in donor:
        package.write(relations_part(name), donor.read(relations_part(part)))
        package.declare(relations_part(name), donor.content_type(relations_part(part)))
        for link in package.edit(relations_part(name)):
            if link.get("TargetMode") != "External":
                copy = _copy_part(package, donor, resolve(part, link.get("Target")))
                link.set("Target", posixpath.relpath(copy, posixpath.dirname(name)))
    return name


def _add_names(package: Package, sheets: Sequence[NewSheet], command: str) -> None:
    names = section(package.edit(package.workbook), "definedNames", WORKBOOK_ORDER)
    for position, sheet in enumerate(sheets, len(_sheet_list(package)) - len(sheets)):
        texts = {
            name: text.replace("{sheet}", quoted(sheet.name)) for name, text in sheet.hidden_names.items()
        }
        if command and not sheet.for_user:
            texts[SHEET_MARK] = sheet_mark(command, sheet.name)
        for name, text in texts.items():
            child(names, "definedName", name=name, localSheetId=str(position), hidden="1").text = text
    for entry in names.findall(f"{{*}}definedName[@name='{FORMAT_MARK}']"):
        names.remove(entry)
    child(names, "definedName", name=FORMAT_MARK, hidden="1").text = str(FORMAT_VERSION)
