import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import norm

from tests.known_stocks import restated, salmon, simulated, stated
from xlstam.analysis.stock_recruit import fit_curve, stock_recruit
from xlstam.errors import DataError

CURVES = {
    "Beverton-Holt": (lambda s, a, b: a * s / (b + s), 3000, 400),
    "Ricker": (lambda s, a, b: a * s * np.exp(-b * s), 6, 0.001),
    "Hockey stick": (lambda s, a, b: a * np.minimum(s, b), 4, 550),
}


@pytest.mark.parametrize("kind", CURVES)
def test_exact_data_give_back_their_curve(kind):
    formula, a, b = CURVES[kind]
    result = stock_recruit(salmon(lambda s: formula(s, a, b)))
    assert result.chosen == kind
    assert result.table.loc[kind, ["a", "b"]].tolist() == pytest.approx([a, b], rel=1e-7)


@pytest.mark.parametrize("kind", CURVES)
def test_noisy_data_fit_as_well_as_scipy_from_many_starts(kind):
    formula, a, b = CURVES[kind]
    random = np.random.default_rng(3)
    ssb = random.uniform(50, 2500, (4, 25))
    recruits = formula(ssb, a, b) * np.exp(random.normal(0, 0.4, ssb.shape))
    curve = fit_curve(kind, ssb, recruits)
    for i, (s, r) in enumerate(zip(ssb, recruits, strict=True)):
        starts = (np.log([a, b * scale]) for scale in np.geomspace(0.2, 4, 8))
        best = min(
            least_squares(lambda p, s=s, r=r: np.log(r / formula(s, *np.exp(p))), x).cost for x in starts
        )
        errors = np.log(r / formula(s, curve.a[i], curve.b[i]))
        assert errors @ errors / 2 <= best + 1e-9
        assert curve.aic[i] == pytest.approx(6 - 2 * norm.logpdf(errors, scale=errors.std()).sum())
        assert curve.autocorrelation[i] == pytest.approx(
            np.correlate(errors, errors, "full")[25] / (errors @ errors)
        )


def test_recruits_are_paired_with_their_parents():
    fit = simulated()
    summary, pairs = fit.summary.set_index("year"), stock_recruit(fit, years=(2005, 2012)).pairs
    assert pairs.index.tolist() == list(range(2005, 2013))
    assert pairs.loc[2005].tolist() == [summary.ssb[2004], summary.recruitment[2005]]


def test_an_assumed_year_class_is_known_by_its_mark_and_not_by_its_value():
    fit = salmon(lambda s: s**0.5)
    fit = restated(fit, mean_recruitment=fit.stocks[0].recruits[3], assumed_years=(2009, 2010))
    assert stock_recruit(fit).pairs.index.tolist() == list(range(2002, 2009))


def test_without_ssb_there_is_only_the_mean():
    result = stock_recruit(stated([0.2, 0.2], spawning=None), "Ricker")
    assert result.table.a.to_dict() == pytest.approx({"Geometric mean": 1000})
    assert "needs Stock weights and Maturity" in result.warnings[0]


def test_a_straight_line_is_flagged():
    assert "no levelling off" in stock_recruit(salmon(lambda s: s**1.1), "Hockey stick").warnings[0]


@pytest.mark.parametrize("options", [{"years": (1900, 1910)}, {"curve": "Shepherd"}])
def test_bad_choices_are_refused(options):
    with pytest.raises(DataError, match="Recruitment"):
        stock_recruit(simulated(), **options)


@pytest.mark.parametrize(
    ("kind", "curve", "note"),
    [
        ("Beverton-Holt", lambda s: 3000 * s / (400 + s), ""),
        ("Beverton-Holt", lambda s: 3000 + 0 * s, "no fall at low SSB"),
        ("Ricker", lambda s: 6 * s * np.exp(-s / 1000), ""),
        ("Hockey stick", lambda s: 4 * np.minimum(s, 550), ""),
    ],
)
def test_only_a_curve_that_the_data_do_not_bend_has_a_note(kind, curve, note):
    found = stock_recruit(salmon(curve), kind).table.note[kind]
    assert found.startswith(note) and bool(found) == bool(note)
