"""Adds one package's cell formats to another's, leaving the existing ones at their numbers."""

from lxml import etree

from xlstam.workbook.package import Element, Package, child, section

_ORDER = ("numFmts", "fonts", "fills", "borders", "cellStyleXfs", "cellXfs", "cellStyles", "dxfs")
_FIRST_CUSTOM_FORMAT = 164
_FONT_ORDER = (
    *("b", "i", "strike", "condense", "extend", "outline", "shadow", "u", "vertAlign"),
    *("sz", "color", "name", "family", "charset", "scheme"),
)


def merge_styles(package: Package, donor: Package) -> list[int]:
    """Return the new number of each of the donor's cell formats. A format already there is reused."""
    theirs_part = donor.related(donor.workbook, "styles") or ""
    theirs = donor.tree(theirs_part)
    part = package.related(package.workbook, "styles")
    if part is None:
        part = package.unused_name(theirs_part)
        package.write(part, donor.read(theirs_part))
        package.declare(part, donor.content_type(theirs_part))
        package.relate(package.workbook, "styles", part)
    ours = package.edit(part)
    _order_fonts(ours)
    moved = {
        attribute: _append(section(ours, tag, _ORDER), list(theirs.find(f"{{*}}{tag}")))
        for tag, attribute in (("fonts", "fontId"), ("fills", "fillId"), ("borders", "borderId"))
    }
    number_formats = _merge_number_formats(ours, theirs)
    formats = list(theirs.find("{*}cellXfs"))
    for entry in formats:
        for attribute, numbers in moved.items():
            entry.set(attribute, str(numbers[int(entry.get(attribute))]))
        entry.set("numFmtId", number_formats.get(entry.get("numFmtId"), entry.get("numFmtId")))
        entry.set("xfId", "0")  # the donor's named styles, such as Hyperlink, stay behind
    return _append(section(ours, "cellXfs", _ORDER), formats)


def _order_fonts(styles: Element) -> None:
    """openpyxl writes a font's properties out of the schema's order. Sorting them changes no format."""
    rank = {name: i for i, name in enumerate(_FONT_ORDER)}
    for font in styles.iter("{*}font"):
        font[:] = sorted(font, key=lambda item: rank.get(str(item.tag).rpartition("}")[2], len(rank)))


def _merge_number_formats(ours: Element, theirs: Element) -> dict[str, str]:
    moved = {}
    for entry in theirs.iterfind("{*}numFmts/{*}numFmt"):
        listing = section(ours, "numFmts", _ORDER)
        known = {e.get("formatCode"): e.get("numFmtId") for e in listing}
        code = entry.get("formatCode")
        if code not in known:
            # Conditional formats number their own codes in the same series.
            used = [int(e.get("numFmtId")) for e in ours.iter("{*}numFmt")]
            known[code] = str(max([_FIRST_CUSTOM_FORMAT - 1, *used]) + 1)
            child(listing, "numFmt", numFmtId=known[code], formatCode=code)
            listing.set("count", str(len(listing)))
        moved[entry.get("numFmtId")] = known[code]
    return moved


def _append(listing: Element, entries: list[Element]) -> list[int]:
    existing = list(listing.iterchildren(etree.Element))
    known = {_identity(entry): i for i, entry in enumerate(existing)}
    count, numbers = len(existing), []
    for entry in entries:
        if (identity := _identity(entry)) not in known:
            known[identity] = count
            listing.append(entry)
            count += 1
        numbers.append(known[identity])
    listing.set("count", str(count))
    return numbers


def _identity(element: Element) -> tuple[object, ...]:
    return element.tag, tuple(sorted(element.attrib.items())), tuple(map(_identity, element))
