"""Native Excel charts, in one house style."""

import math
import re
from itertools import cycle
from numbers import Real
from typing import Any

from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import CLEAR, GREY, NAVY, PALETTE, Chart, NewSheet, Series

_FONT = {"size": 9, "color": GREY, "bold": False}
Stored = list[float | str | None]


class Copies:
    """The charts' own copies of their numbers, which a preview draws from.

    XlsxWriter is slow over long ones, so it is given a single number that stands for each.
    """

    _FIRST = 9_000_000_000_000
    _STAND_IN = re.compile(rb'<c:ptCount val="1"/><c:pt idx="0"><c:v>(9000000\d{6})</c:v></c:pt>')

    def __init__(self) -> None:
        self._values: list[Stored] = []

    def stand_in(self, values: Stored) -> Stored:
        if any(isinstance(value, str) for value in values):
            return values
        self._values.append(values)
        return [self._FIRST + len(self._values) - 1]

    def written_out(self, xml: bytes) -> bytes:
        def points(match: re.Match[bytes]) -> bytes:
            values = self._values[int(match[1]) - self._FIRST]
            known = (
                f'<c:pt idx="{i}"><c:v>{v!r}</c:v></c:pt>' for i, v in enumerate(values) if v is not None
            )
            return f'<c:ptCount val="{len(values)}"/>{"".join(known)}'.encode()

        return self._STAND_IN.sub(points, xml)


def add_chart(workbook: Any, target: Any, sheets: dict[str, NewSheet], chart: Chart, copies: Copies) -> None:
    """`sheets` are by name, with the chart's own under '' too."""
    # Areas and columns need a category axis; everything else is drawn to scale, as a scatter chart.
    filled = next((series.look for series in chart.series if series.look in ("area", "column")), None)
    main = workbook.add_chart(
        {"type": filled or "scatter"} | ({"subtype": "stacked"} if chart.stacked else {})
    )
    lines = workbook.add_chart({"type": "line"}) if filled else main
    ordered = sorted(chart.series, key=lambda series: series.look not in ("area", "column"))
    taken = {series.colour for series in ordered}
    colours = cycle([colour for colour in PALETTE if colour not in taken] or PALETTE)
    xs: list[float] = []
    ys: list[float] = []
    for series in ordered:
        x, y = _stored(sheets[series.sheet], series.x), _stored(sheets[series.y_sheet], series.y)
        xs += (value for value in x if isinstance(value, float))
        ys += (value for value in y if isinstance(value, float))
        stored = {"categories_data": copies.stand_in(x), "values_data": copies.stand_in(y)}
        owner = main if series.look in ("area", "column") else lines
        owner.add_series(_series(series, sheets, series.colour or next(colours)) | stored)
    if lines is not main and lines.series:
        main.combine(lines)

    x_axis, y_axis = (
        _axis("" if chart.x_title == "Year" else chart.x_title, xs, chart.log_x),
        _axis(chart.y_title, ys, chart.log_y),
    )
    if filled:
        x_axis |= {"interval_unit": _round_step(len(set(xs)) / 9), "num_format": "General"}
        x_axis["num_font"] = _FONT | {"rotation": -45 if len(set(xs)) > 12 else 0}
        x_axis["interval_tick"] = x_axis["interval_unit"]
    elif xs and not chart.log_x and all(x == int(x) for x in xs) and max(xs) > min(xs):
        step = _round_step((max(xs) - min(xs)) / 10)
        x_axis |= {"min": min(xs) // step * step, "max": -(-max(xs) // step) * step, "major_unit": step}
        x_axis["num_format"] = "0" if max(xs) < 3000 else "#,##0"
    if ys and min(ys) >= 0 and not chart.log_y and (filled or min(ys) < 0.8 * max(ys)):
        y_axis["min"] = 0
    y_axis["major_gridlines"] = {"visible": True, "line": {"color": "#E7E6E6"}}
    main.set_x_axis(x_axis)
    main.set_y_axis(y_axis)
    main.set_title({"name": _literal(chart.title), "name_font": {"size": 12, "color": NAVY}})
    unlisted = [i for i, series in enumerate(ordered) if not series.in_legend]
    legend = {"position": "bottom", "font": _FONT, "delete_series": unlisted}
    main.set_legend(legend if len(ordered) - len(unlisted) > 1 else {"none": True})
    main.show_hidden_data()
    main.set_chartarea({"border": {"color": "#D9D9D9"}})
    main.set_size({"width": chart.size[0], "height": chart.size[1]})
    position = {"x_offset": chart.offset[0], "y_offset": chart.offset[1], "description": chart.title}
    target.insert_chart(chart.at[0] - 1, chart.at[1] - 1, main, position | {"object_position": 2})


def with_explicit_defaults(xml: bytes) -> bytes:
    """Spell out what XlsxWriter leaves to Excel 2007's defaults.

    In a workbook from another program the standard's defaults apply instead: smoothed lines, a colour for
    each point, and titles drawn over the plot.
    """
    edits = (
        (rb"(<c:scatterStyle [^>]*/>|<c:grouping [^>]*/>)(?=<c:ser>)", rb'\1<c:varyColors val="0"/>'),
        (rb"(</c:scaling>)(?=<c:axPos)", rb'\1<c:delete val="0"/>'),
        (rb"(<c:layout/>)(?=</c:title>|<c:txPr>)", rb'\1<c:overlay val="0"/>'),
        (rb"(<c:lang [^>]*/>)(?=<c:chart>)", rb'\1<c:roundedCorners val="0"/>'),
        (
            rb"(</c:plotArea>(?:<c:legend>.*</c:legend>)?)(?=</c:chart>)",
            rb'\1<c:plotVisOnly val="0"/><c:dispBlanksAs val="gap"/>',
        ),
    )
    for pattern, replacement in edits:
        xml = re.sub(pattern, replacement, xml)
    lines = rb"<c:(line|scatter)Chart>.*?</c:\1Chart>"
    straight = rb'\1<c:smooth val="0"/></c:ser>'
    return re.sub(lines, lambda chart: re.sub(rb"(</c:yVal>|</c:val>)</c:ser>", straight, chart[0]), xml)


def _series(series: Series, sheets: dict[str, NewSheet], colour: str) -> dict[str, object]:
    def cells(sheet: str, area: Range) -> list[object]:
        return [sheets[sheet].name, *(n - 1 for n in area)]

    options: dict[str, object] = {
        "name": _literal(series.name),
        "categories": cells(series.sheet, series.x),
        "values": cells(series.y_sheet, series.y),
    }
    if series.look in ("area", "column"):
        fill = {"none": True} if colour == CLEAR else {"color": colour}
        return options | {"fill": fill, "border": {"none": True}, "gap": 40}
    line = (
        {"color": colour, "width": 1.25, "dash_type": "dash"}
        if series.look == "dashed"
        else {"color": colour, "width": 2}
    )
    marker = {"type": "circle", "size": 5, "fill": {"color": colour}, "border": {"color": colour}}
    options["line"] = {"none": True} if series.look == "points" else line
    options["marker"] = marker if "points" in series.look else {"type": "none"}
    return options


def _literal(text: str) -> str:
    """XlsxWriter takes a name like =A!B1 for a reference; a zero-width space keeps it text."""
    return text.replace("!", "!\u200b").replace("=", "\u200b=", text.startswith("="))


def _stored(sheet: NewSheet, area: Range) -> Stored:
    values = [sheet.cells[cell].value if cell in sheet.cells else None for cell in area.cells()]
    numbers = [float(v) if isinstance(v, float | Real) and math.isfinite(v) else None for v in values]
    return [v if isinstance(v, str) and v else number for v, number in zip(values, numbers, strict=True)]


def _axis(title: str, values: list[float], logarithmic: bool) -> dict[str, object]:
    axis: dict[str, object] = {
        "name": _literal(title),
        "name_font": _FONT,
        "num_font": _FONT,
        "num_format": "#,##0" if max(map(abs, values), default=0) >= 100 and not logarithmic else "General",
        "line": {"color": "#A6A6A6"},
        "label_position": "low",
        "major_tick_mark": "outside",
        "minor_tick_mark": "none",
        "major_gridlines": {"visible": False},
    }
    if logarithmic and (positive := [value for value in values if value > 0]):
        lowest = 10.0 ** math.floor(math.log10(min(positive)))
        axis |= {"log_base": 10, "min": lowest, "crossing": lowest}
    return axis


def _round_step(rough: float) -> int:
    size = 10 ** max(0, math.floor(math.log10(max(rough, 1))))
    return int(next(step * size for step in (1, 2, 5, 10) if step * size >= rough))
