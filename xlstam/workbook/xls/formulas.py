"""Compares each formula and name in LibreOffice's translation with the original's tokens, which win."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

from xlstam.errors import listed
from xlstam.workbook.book import UNREAD, Formula, Sheet
from xlstam.workbook.cells import Cell, is_address
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.package import Package, child, section
from xlstam.workbook.patch import set_formulas
from xlstam.workbook.write_cells import escaped
from xlstam.workbook.xls.function_numbers import SINCE_2010
from xlstam.workbook.xls.operands import Setting, Untranslatable
from xlstam.workbook.xls.records import Records
from xlstam.workbook.xls.spelling import in_english, same
from xlstam.workbook.xls.tokens import formula_text, literal

_QUOTED = r"""(?:"(?:[^"]|"")*"|'(?:[^']|'')*')"""
# A word before ( is a function, one before ! a sheet, and one beside $ part of an address.
_TOKEN = re.compile(rf"{_QUOTED}|#[\w/]+[!?]?|~|(?P<word>(?<![\w.$\\])[\w.\\]++(?![(!$]))")
_BRACKETED_UNION = re.compile(rf"""\(((?:{_QUOTED}|[^()"'])*+)\)""")
_NOT_IN_A_NAME = re.compile(r"[^\w.\\?\x80-\U0010ffff]")


@dataclass
class Proof:
    """How the formulas of one sheet fared."""

    compared: int = 0
    corrected: list[Cell] = field(default_factory=list)
    unread: dict[Cell, str] = field(default_factory=dict)  # with what each holds


def rename(records: Records) -> tuple[dict[str, str], list[str]]:
    """Give each name a spelling that the new format allows. Returns these by LibreOffice's, and notes."""
    names = [record for record in records.tables.names if record.name and not record.macro]
    taken = {record.name.casefold() for record in names}
    respelt, renamed = {}, dict[str, str]()
    for record in names:
        old, plain = record.name, re.sub(r"\W", "_", record.name)
        new = _NOT_IN_A_NAME.sub("_", old)
        if new != old or is_address(new) or new[0] in "0123456789.":
            while new.casefold() in taken:
                new = f"_{new}"
            record.name = renamed[old] = new
        for spelling in (old, plain, f"_{plain}", old.replace("_xlnm.", "Excel_BuiltIn_")):
            if spelling != record.name and (spelling == old or spelling.casefold() not in taken):
                respelt[spelling.casefold()] = record.name
    for record in records.tables.names:
        if record.macro and records.has_vba and record.name.upper() in SINCE_2010:
            record.name = f"_xludf.{record.name}"  # the user's Gamma, and not the one that Excel has now
    for linked in (record for link in records.tables.links if link.kind == "book" for record in link.names):
        linked.name = f"_{linked.name}" if is_address(linked.name) else linked.name  # as it will be there
    if not renamed:
        return respelt, []
    changes = listed(f"{old} to {new}" for old, new in renamed.items())
    return respelt, [
        f"Names that the new format takes for cell addresses, or does not allow, are changed: {changes}. "
        "Formulas follow, but text in INDIRECT and in macros does not."
    ]


def write_names(package: Package, records: Records, respelt: Mapping[str, str]) -> list[str]:
    """Define each name by its own tokens. Returns those that cannot be read, each with the reason."""
    tables, root = records.tables, package.edit(package.workbook)
    parent = section(root, "definedNames", WORKBOOK_ORDER)
    entries = {
        (mended(entry.get("name"), respelt).casefold(), entry.get("localSheetId")): entry for entry in parent
    }
    ours = {record.name.casefold() for record in tables.names if record.defined}
    parent[:] = [
        entry
        for (name, _), entry in entries.items()
        if name not in ours and entry.text and "_xlfn." not in name
    ]
    failed, written = [], set()
    for record in tables.names:
        scope = None if record.sheet is None else records.position(record.sheet)
        key = record.name.casefold(), None if scope is None else str(scope)
        if not record.defined or key in written or (scope is None and record.sheet is not None):
            continue
        written.add(key)
        draft = entries.get(key)
        try:
            text = formula_text(record.tokens, Setting(tables, tables.spans, record.sheet))
        except Untranslatable as what:
            text = unread("" if draft is None else draft.text or "").text
            failed.append(f"{record.name} ({what})")
        entry = child(parent, "definedName", name=record.name, hidden=str(int(record.hidden)))
        union = _BRACKETED_UNION.fullmatch(text)  # Solver and the print settings need it bare
        entry.text = escaped(union[1] if union and "," in union[1] else text)
        if scope is not None:
            entry.set("localSheetId", str(scope))
    if not len(parent):
        root.remove(parent)
    return failed


def write_formulas(
    package: Package,
    sheet: Sheet,
    records: Records,
    number: int,
    respelt: Mapping[str, str],
    filled: Container[Cell],
) -> Proof:
    """`sheet` is LibreOffice's translation of the original's sheet `number`."""
    held, proof = records.sheets[number], Proof()
    setting = Setting(records.tables, held.spans or records.tables.spans, number, filled=filled)
    wanted: dict[Cell, Formula | None] = dict.fromkeys(sheet.formulas)  # it writes TRUE as a formula
    wanted |= {table.origin: table for table in held.data_tables}
    for cell, source in held.sources():
        draft = sheet.formulas.get(cell)
        theirs = mended(draft.text, respelt) if draft else ""
        try:
            text = formula_text(source.tokens, replace(setting, cell=cell, shared=source.shared))
        except Untranslatable as what:
            text, proof.unread[cell] = unread(theirs).text, str(what)
        text = in_english(text, theirs) if "_xll." in text else text
        wanted[cell] = Formula(text, cell, "array" if source.extent else "normal", source.extent)
        if cell not in proof.unread:
            proof.compared += 1
            if not (draft and draft.extent == source.extent and same(text, theirs, sheet.name)):
                proof.corrected.append(cell)
    set_formulas(
        package, sheet, {cell: new for cell, new in wanted.items() if new != sheet.formulas.get(cell)}
    )
    return proof


def unread(attempt: str, cell: Cell = (1, 1)) -> Formula:
    """It gives #NAME? in Excel, which is safer than a constant or a guess."""
    return Formula(f"{UNREAD}({literal(attempt[:255])})", cell)


def mended(formula: str, respelt: Mapping[str, str]) -> str:
    """With names spelt rightly, and Excel's comma for LibreOffice's ~ between the areas of a union."""
    if not respelt and "~" not in formula:
        return formula
    return _TOKEN.sub(
        lambda token: "," if token[0] == "~" else respelt.get((token["word"] or "").casefold(), token[0]),
        formula,
    )
