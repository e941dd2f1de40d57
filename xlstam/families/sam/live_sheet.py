"""SAM as ordinary formulas of its states and parameters."""

from dataclasses import replace

from xlstam.engine.objective import Array
from xlstam.families.sam.configuration_sheet import put_configuration
from xlstam.families.sam.live_fleets import LiveFleet
from xlstam.families.sam.live_layout import TOP, Canvas
from xlstam.families.sam.live_stock import LiveStock
from xlstam.models.sam.joint import FISHING, RECRUITMENT, SURVIVAL, Joint
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

_NOTES = (
    "Yellow cells are data, states and parameters; the rest are formulas. The blocks run to the right.",
    "There is no Solver model: SAM integrates over the states, which Solver cannot do. Minimising the joint "
    "objective gives other, wrong, estimates.",
)


def live_sheet(joint: Joint, x: Array, states: Array) -> NewSheet:
    """`joint` has a state for every missing observation."""
    canvas = Canvas(joint, x, states)
    live, sheet = canvas.live, canvas.live.sheet
    for row, note in enumerate(_NOTES, 2):
        sheet.put(row, 1, note, styles.NOTE)
    parts = [*(fleet.name for fleet in joint.fleets), RECRUITMENT, SURVIVAL, FISHING]
    timing = {one.name: one.time for one in joint.fleets if one.kind in ("survey", "biomass")}
    settings_top = TOP + len(parts) + 3
    parameters_top = settings_top + len(timing) + 2
    configuration_top = parameters_top + len(x) + 3
    sheet.put(configuration_top - 1, 1, "Built with this configuration", styles.HEADING)
    put_configuration(sheet, configuration_top, joint.configuration, joint.fleets)
    cells = live.settings(settings_top, {f"{name} timing": time for name, time in timing.items()})
    canvas.timing = {name: cells[f"{name} timing"] for name in timing}
    fixed = replace(joint.layout.parameters, lower=x, upper=x)  # and so no Solver model
    canvas.cells = list(live.parameters(parameters_top, fixed, x, (TOP, 2)).values())

    stock = LiveStock(canvas)
    for position in range(len(joint.fleets)):
        LiveFleet(canvas, stock, position)

    sheet.put(TOP - 1, 1, "Minus the log density", styles.LEFT_HEADER)
    sheet.put(TOP - 1, 2, "Value", styles.HEADER)
    number = styles.PLAIN.showing("0.000000")
    for row, name in enumerate(parts, TOP + 1):
        total = sum(float(values.sum()) for _, values in canvas.densities_of(name))
        sheet.put(row, 1, name)
        sheet.formula(row, 2, f"SUM({','.join(canvas.densities[name])})", total, number)
    total = sum(float(values.sum()) for values in canvas.by_use)
    sheet.put(TOP, 1, "Joint objective", styles.LABEL)
    sheet.formula(TOP, 2, f"SUM(B{TOP + 1}:B{TOP + len(parts)})", total, number._replace(bold=True))
    sheet.frozen = (TOP - 1, 0)
    return sheet
