"""The worked examples in workbooks/. To write them again: python workbooks/rewrite.py"""

import pytest

import xlstam
from tests.support import ROOT, schema_errors
from xlstam.families.registry import VPA_METHODS
from xlstam.families.vpa.examples import example_file, example_model, write_examples
from xlstam.workbook.read import read_book

OWN_PAGES = {
    "VPA": {"By year", "Prediction", "Indicators"},
    "Single cohort": {"Cohort", "Covariance", "Bootstrap"},
    "Fleet VPA": {"ANOVA", "Links", "Bootstrap"},
    "Crosslinked VPA": {"Design", "Residuals Observers", "Bootstrap"},
}


def test_the_shipped_examples_are_current(tmp_path):
    write_examples(tmp_path)
    for name in map(example_file, VPA_METHODS):
        shipped, fresh = (read_book(folder / name).sheets for folder in (ROOT / "workbooks", tmp_path))
        assert [sheet.name for sheet in shipped] == [sheet.name for sheet in fresh]
        for old, new in zip(shipped, fresh, strict=True):
            close = {
                c: v if isinstance(v, str) else pytest.approx(v, rel=1e-12) for c, v in new.values.items()
            }
            assert old.values == close, f"{name}, {old.name}"


@pytest.mark.parametrize("method", VPA_METHODS)
def test_each_example_fits_without_a_warning(method, tmp_path):
    path = ROOT / "workbooks" / example_file(method)
    result = xlstam.fit(path, tmp_path / "out.xlsx", bootstrap=0 if method == "VPA" else 20, jobs=1)
    assert result.ok and not result.warnings
    assert result.fit.objective == pytest.approx(example_model(method).fit().objective, rel=1e-9)
    assert OWN_PAGES.get(method, {"By year", "Prediction", "Bootstrap"}) <= {
        page.name for page in result.pages
    }
    if method in ("Single cohort", "Separable VPA with effort"):
        assert xlstam.check(result.output).ok and not schema_errors(result.output)
    if method == "Fleet VPA":
        assert result.tables["ANOVA"].df.tolist() == [21, 20, 11, 10, 328]
