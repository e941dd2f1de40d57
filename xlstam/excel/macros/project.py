"""Adds xlstam's and xlwings' modules to a workbook's VBA project, beside any that it has."""

import re
import tempfile
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lxml import etree

from xlstam.errors import InputError, XlstamError
from xlstam.excel.macros.wrappers import UDF_MODULE, help_module, wrappers_module
from xlstam.workbook.package import RELATION, Package

INSTALL = 'Install xlstam again with its extra: pip install ".[excel]" in its folder.'
_MACRO_ENABLED = "application/vnd.ms-excel.sheet.macroEnabled.main+xml"
_DICTIONARY = (
    "xlwings_Dictionary"  # under its own name it would hide Scripting.Dictionary from the user's code
)
_OURS = ("xlwings", _DICTIONARY, "xlstam_buttons", "xlstam_help", "xlstam_udfs")
_CALLED = ("RunPython", "XLPy")  # from outside xlwings' module, so they must stay public
_PUBLIC = re.compile(
    r"^([ \t]*)(?:Public )?((?:Static )?(?:Sub|Function) (\w+))", re.MULTILINE | re.IGNORECASE
)


def installed(package: str) -> str | None:
    try:
        return version(package) if find_spec(package.lower()) else None
    except PackageNotFoundError:
        return None


def need_extra() -> None:
    if missing := [name for name in ("xlwings", "pyOpenVBA") if not installed(name)]:
        raise XlstamError(f"this needs {' and '.join(missing)}. {INSTALL}")


def with_macros(content: bytes, file: str) -> tuple[bytes, list[str]]:
    """The workbook as an .xlsm with the modules added or renewed, and notes for the user."""
    from pyopenvba import ExcelFile
    from pyopenvba.exceptions import PyOpenVBAError

    package = Package(content, file)
    package.declare(package.workbook, _MACRO_ENABLED)
    # pyOpenVBA finds each sheet by the spelling r:id.
    root = package.edit(package.workbook)
    declared = {
        prefix
        for element in root.iter("{*}*")
        for prefix, uri in element.nsmap.items()
        if prefix and uri != RELATION
    }
    etree.cleanup_namespaces(root, top_nsmap={"r": RELATION}, keep_ns_prefixes=declared)
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        before, after = Path(scratch, "before.xlsm"), Path(scratch, "after.xlsm")
        before.write_bytes(package.to_bytes())
        try:
            with ExcelFile(before) as book:
                notes = _add_modules(book, file)
                book.save(after, allow_invalidate_signature=True)
        # The last two come from XML that is valid, but not spelt as Excel spells it.
        except (PyOpenVBAError, KeyError, AssertionError) as error:
            reason = str(error) or "Excel did not write it"
            raise InputError(
                f"macros cannot be added to it ({reason}). In Excel, save it as .xlsm and try again.", file
            ) from error
        return Package(after.read_bytes(), file).to_bytes(), notes


def _add_modules(book: Any, file: str) -> list[str]:
    from pyopenvba.vba import VBAModuleKind

    project = book.vba_project() if book.has_vba_project() else book.add_vba_project()
    if project.protection and project.protection.has_password:
        raise InputError(
            "its macros have a password. Remove it in Excel's VBA editor, under Tools > VBAProject "
            "Properties > Protection.",
            file,
        )
    notes = []
    if book.vba_signature().present:
        notes.append("The macros' digital signature does not cover the new ones, and is gone. Sign the copy.")
    present = {module.name.casefold(): module for module in project.modules}
    users = {
        name: module
        for name, module in present.items()
        if name not in map(str.casefold, _OURS) and not (name == "xlwings_udfs" and _only_ours(module.source))
    }
    taken = {
        match[3].casefold()
        for module in users.values()
        if module.kind == VBAModuleKind.standard
        for match in _PUBLIC.finditer(module.source)
    }
    if clash := next((name for name in _CALLED if name.casefold() in taken), None):
        raise InputError(f"it has a macro called {clash}, as xlwings has. Rename it in the VBA editor.", file)
    wrappers = "xlstam_udfs" if "xlwings_udfs" in users else "xlwings_udfs"
    if "auto_open" in taken:
        notes.append(
            "The workbook has its own Auto_Open. Call XlstamDescribeFunctions from it, and the function "
            "wizard will describe each argument."
        )
    sources = {
        "xlstam_buttons": Path(__file__).with_name("xlstam_buttons.bas").read_text(encoding="ascii"),
        wrappers: wrappers_module(wrappers),
        "xlstam_help": help_module("xlstam_help", "auto_open" not in taken),
    }
    # A project that refers to the xlwings add-in has the same code already, and may not reuse the name.
    if not any(reference.name.casefold() == "xlwings" for reference in book.references()):
        sources |= _xlwings_modules(taken | users.keys())
        if "xlwings" in present and f'"{installed("xlwings")}"' not in present["xlwings"].source:
            notes.append(f"The VBA module xlwings is renewed, to match xlwings {installed('xlwings')}.")
    for name, source in sources.items():
        text = "\r\n".join(source.splitlines()) + "\r\n"
        if name.casefold() in present:
            book.set_module(name, text)
        else:
            kind = VBAModuleKind.other if name == _DICTIONARY else VBAModuleKind.standard
            project.add_module(name, text, kind=kind)
    return notes


def _only_ours(source: str) -> bool:
    return set(re.findall(r'CallUDF[( ]"([^"]*)"', source)) == {UDF_MODULE}


def _xlwings_modules(taken: set[str]) -> dict[str, str]:
    """From the installed xlwings, since its module names that version's DLL and AppleScript."""
    spec = find_spec("xlwings")
    assert spec and spec.origin
    folder = Path(spec.origin).parent
    main = (folder / "xlwings.bas").read_text(encoding="cp1252")
    dictionary = (folder / "addin" / "Dictionary.cls").read_text(encoding="cp1252")

    def unambiguous(match: re.Match[str]) -> str:
        """Two public procedures of one name, such as FileExists, would stop the user's code compiling."""
        return f"{match[1]}Private {match[2]}" if match[3].casefold() in taken else match[0]

    return {
        "xlwings": re.sub(r"\b(As|New) Dictionary\b", rf"\1 {_DICTIONARY}", _PUBLIC.sub(unambiguous, main)),
        _DICTIONARY: dictionary.replace('VB_Name = "Dictionary"', f'VB_Name = "{_DICTIONARY}"'),
    }
