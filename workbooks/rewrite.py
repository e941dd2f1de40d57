"""Writes the workbooks in this folder again: python workbooks/rewrite.py"""

from pathlib import Path

from xlstam.commands.demo import NAME, demo
from xlstam.families.ceattle.example import example_sheets
from xlstam.families.vpa.examples import write_examples
from xlstam.workbook.graft import new_workbook

if __name__ == "__main__":
    folder = Path(__file__).parent
    write_examples(folder)
    (folder / "ceattle_simulated.xlsx").write_bytes(new_workbook(example_sheets()))
    (folder / f"{NAME}.xlsx").unlink(missing_ok=True)
    demo(folder)
