"""Puts right the parts of LibreOffice's .xlsx that Excel would reject or miss, and adds the macros."""

import struct
from itertools import count

from lxml import etree

from xlstam.workbook.book import Book
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.package import Package, section
from xlstam.workbook.write import write_sheets
from xlstam.workbook.xls.records import VBA_STORAGE, Records, compound_file

_FONT_ORDER = (
    *("b", "i", "strike", "condense", "extend", "outline", "shadow", "u", "vertAlign"),
    *("sz", "color", "name", "family", "charset", "scheme"),
)
_VBA_PART = "xl/vbaProject.bin"
_ENTRY, _SECTOR = 128, 512  # bytes, in a compound file's directory ([MS-CFB])
_UNUSED_ENTRY = bytes(68) + b"\xff" * 12 + bytes(48)


def add_theme(package: Package) -> None:
    """Charts that are added later take their fonts and colours from it."""
    if not package.related(package.workbook, "theme"):
        donor = write_sheets([NewSheet("Sheet")])
        part = str(donor.related(donor.workbook, "theme"))
        package.write(part, donor.read(part))
        package.declare(part, donor.content_type(part))
        package.relate(package.workbook, "theme", part)


def order_fonts(package: Package) -> None:
    styles = package.related(package.workbook, "styles")
    place = {name: position for position, name in enumerate(_FONT_ORDER)}
    for font in package.edit(styles).iterfind("{*}dxfs/{*}dxf/{*}font") if styles else ():
        kept = (item for item in font if not (item.tag.endswith("}sz") and float(item.get("val")) < 1))
        font[:] = sorted(kept, key=lambda item: place.get(etree.QName(item).localname, len(place)))


def tidy_controls(package: Package) -> None:
    """LibreOffice gives a control's own part two options that belong, and also stand, in the sheet."""
    for part in package.parts:
        if part.startswith("xl/ctrlProps/") and part.endswith(".xml"):
            for option in ("autoLine", "print"):
                package.edit(part).attrib.pop(option, None)


def number_shapes(package: Package, draft: Book) -> None:
    """LibreOffice gives every comment and control the same id. A control is found by its shape's."""
    numbers = count(1025)
    for sheet in draft.sheets:
        if not (part := package.related(sheet.part, "vmlDrawing")):
            continue
        drawing, kinds = package.edit(part), set()
        for kind in drawing.findall("{*}shapetype"):
            if kind.get("id") in kinds:
                drawing.remove(kind)
            kinds.add(kind.get("id"))
        controls = package.edit(sheet.part).iter("{*}control")
        for shape in drawing.iterfind("{*}shape"):
            number = next(numbers)
            for key in [key for key in shape.attrib if key == "ID" or key.endswith("}spid")]:
                del shape.attrib[key]
            shape.set("id", f"_x0000_s{number}")
            is_control = shape.find("{*}ClientData[@ObjectType='Note']") is None
            if is_control and (control := next(controls, None)) is not None:
                control.set("shapeId", str(number))


def carry_vba(package: Package, draft: Book, content: bytes, records: Records) -> list[str]:
    """The project goes over unread. LibreOffice would write it anew, with the modules' text alone."""
    from pyopenvba.exceptions import CFBError

    try:
        project = _vba_project(content)
    except (CFBError, KeyError, IndexError, struct.error) as error:
        return [f"The macros did not carry over ({error}). To keep them, save the file as .xlsm in Excel."]
    package.write(_VBA_PART, project)
    package.declare(_VBA_PART, "application/vnd.ms-office.vbaProject")
    package.declare(package.workbook, "application/vnd.ms-excel.sheet.macroEnabled.main+xml")
    package.relate(
        package.workbook, "http://schemas.microsoft.com/office/2006/relationships/vbaProject", _VBA_PART
    )
    # Code names tie the workbook and its sheets to their modules.
    root = package.edit(package.workbook)
    section(root, "workbookPr", WORKBOOK_ORDER).set("codeName", records.code_name or "ThisWorkbook")
    kept = (held for number, held in enumerate(records.sheets) if number not in records.left_out)
    for sheet, held in zip(draft.sheets, kept, strict=False):
        if held.code_name:
            section(package.edit(sheet.part), "sheetPr", ("sheetPr",)).set("codeName", held.code_name)
    return []


def _vba_project(content: bytes) -> bytes:
    """A vbaProject.bin is the .xls's VBA storage, as the root of a compound file of its own."""
    from pyopenvba.cfb import CFB

    if content.startswith(b"PK"):  # an .xlsb has it ready
        source = Package(content)
        return source.read(str(source.related(str(source.related("", "officeDocument")), "vbaProject")))
    file = CFB.from_bytes(content)
    for name in file.list_streams_at():
        file.write_stream_at((), name, b"")
    for name in set(file.list_storages_at()) - {VBA_STORAGE}:
        file.remove_storage_at((), name)
    # Relinking the directory, which was written in one piece, keeps the class ids that forms depend on.
    project = bytearray(file.to_bytes())
    directory = _SECTOR * (1 + struct.unpack_from("<I", project, 48)[0])
    entries = compound_file(bytes(project)).dirlist
    for number in entries[0].children:
        if entries[number].name == VBA_STORAGE:
            struct.pack_into("<i", project, directory + 76, entries[number].root_DID)
        project[directory + _ENTRY * number : directory + _ENTRY * (number + 1)] = _UNUSED_ENTRY
    project[directory + 80 : directory + 96] = bytes(16)  # the root's class id, which was Excel's
    return bytes(project)
