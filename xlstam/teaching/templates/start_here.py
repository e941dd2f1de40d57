"""The first sheet of a data-entry workbook."""

from collections.abc import Sequence

from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

# By name, or by the first words of it.
_SHEETS = {
    "Settings": "The model and its options, each with a line of help.",
    "Catch": "Numbers caught, years down and ages across. Write the last age as 10+ for a plus group.",
    "Catch Fleet": "That fleet's part of the catch. Name it as in the Effort sheet.",
    "Survey": "An index of numbers at age. For several, copy the sheet: Survey spring, Survey autumn.",
    "Biomass index": "Optional. One index of biomass for each year.",
    "Effort": "Fishing effort for each year, in any one unit. Optional for Tuned VPA.",
    "Natural mortality": "M by age; or with a row for each year.",
    "Catch weights": "Optional. The mean weight of a fish in the catch, which turns numbers into yield.",
    "Stock weights": "Optional. The mean weight in the sea. With Maturity it gives the spawning biomass.",
    "Maturity": "Optional. The proportion mature, from 0 to 1.",
    "CV": "Optional. How precise each source is at each age. Without it, one CV is estimated for each.",
    "Terminal F": "Optional. The last year's F at each age, where the VPA starts.",
    "Observers": "One row for each observed trip: its fleet, gear, effort and catch at age.",
    "Usage": "Each year's share of the effort by fleet, and with each gear.",
    "control": "The species, their ages and the years. This and the next sheets are in Rceattle's layout.",
    "fleet_control": "One row for each fishery and survey: its selectivity, catchability and weights.",
    "index_data": "Each survey's biomass by year, with the standard deviation of its logarithm.",
    "catch_data": "Each fishery's total catch by year, likewise.",
    "comp_data": "The age or length compositions, with their sample sizes.",
    "sex_ratio_data": "The observed share of females. Only for species with two sexes.",
    "emp_sel": "Selectivity at age, only for fleets whose selectivity is fixed.",
    "age_error": "The chance that a fish of each true age is read as each age.",
    "weight": "Weight at age, in kg. Year 0 stands for all years.",
    "maturity": "The proportion mature at age.",
    "sex_ratio": "The share of females at age.",
    "M1_base": "Natural mortality from causes other than the modelled predators.",
    "bioenergetics_control": "How much each predator eats, by its weight and the temperature.",
    "env_data": "The temperature, and any other index, by year.",
    "ration_data": "Relative foraging at age, which scales the ration.",
    "diet_data": "Each prey age's share, by weight, of each predator age's stomachs.",
}
_ONE_COHORT = {"Catch": "One year class, with a row for each age: its catch, M and survey index."}


def start_here(method: str, names: Sequence[str], seed: int | None) -> NewSheet:
    """`names` are the other sheets'. `seed` is that of the example's data, and None for an empty template."""
    sheet, both = NewSheet("Start here", widths={1: 24, 2: 100}, gridlines=False, one_page=True), range(1, 3)
    sheet.put(1, 1, f"{method}: data entry", styles.TITLE)
    filled = (
        f"This workbook holds simulated data (seed {seed}), and fits as it is. Try that first, and then type "
        f"or paste your own data over the yellow cells."
    )
    empty = "Type or paste your data into the yellow cells."
    if method in ("STAM", "SAM"):
        empty += " Settings needs the natural mortality."
    tables = (
        "Tables are found by their labels, so add or delete rows and columns as you need. Leave a missing "
        "value blank."
    )
    if method != "CEATTLE":
        tables += " Delete an optional sheet that you have no data for."
    results = "Open NAME.results.xlsx and start at its Summary sheet."
    if method == "SAM":
        results += " To change the model, edit its sheet 'SAM configuration' and fit that workbook."
    steps = (
        filled if seed is not None else empty,
        tables,
        'Save the workbook. In a terminal, run  xlstam fit "NAME.xlsx"  with its name in place of NAME.',
        results,
        'For buttons inside Excel instead, run  xlstam excel "NAME.xlsx"  once, and open NAME.xlsm.',
    )
    for row, step in enumerate(steps, 3):
        sheet.paragraph(row, both, f"{row - 2}. {step}")
        sheet.heights[row] += 6
    top, known = len(steps) + 4, _SHEETS | (_ONE_COHORT if method == "Single cohort" else {})
    sheet.put(top, 1, "Sheet", styles.LEFT_HEADER)
    sheet.put(top, 2, "What it holds", styles.LEFT_HEADER)
    for row, name in enumerate(names, top + 1):
        sheet.put(row, 1, name, styles.LABEL._replace(wrap=True))
        sheet.paragraph(row, range(2, 3), known.get(name) or known[name.rpartition(" ")[0]])
    return sheet
