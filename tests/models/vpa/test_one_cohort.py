from dataclasses import replace

import numpy as np
import pytest

from tests.vpa_cases import assert_close, assert_compares, assert_reference, cohort_of, expected
from xlstam.errors import DataError, InputError
from xlstam.models.parameters import Restriction
from xlstam.models.vpa import cohort
from xlstam.models.vpa.data import VpaOptions
from xlstam.models.vpa.equations import _solution
from xlstam.models.vpa.one_cohort import CohortVpa, SingleCohort

NOTHING = np.empty(0)


def case(name):
    return expected()["cases"][name]


def population(fit):
    numbers, fishing = fit.model.population(fit.x)
    return numbers[:-1, 0], fishing[:, 0]


def estimates(fit):
    numbers = population(fit)[0]
    return {"N_last": numbers[-1], "ln_N_last": fit.x[0], "ln_q": fit.x[1], "SS": fit.objective, "N": numbers}


def correlation(covariance):
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


@pytest.mark.parametrize("natural", [0, 0.001, 0.2, 0.8, 3])
def test_the_three_solutions_invert_the_catch_equation(natural):
    fishing = np.geomspace(1e-7, 8, 60)
    catch = 1000 * fishing / (fishing + natural) * -np.expm1(-fishing - natural)
    survivors = 1000 * np.exp(-fishing - natural)
    assert_close(cohort.baranov_catch(1000, fishing, natural), catch, 1e-13)
    assert_close(cohort.forward_f(1000, catch, natural), fishing, 1e-11)
    assert_close(cohort.backward_f(survivors, catch, natural), fishing, 1e-12)
    assert_close(cohort.backward_numbers(survivors, catch, natural), 1000, 1e-12)
    assert_close(cohort.terminal_numbers(fishing, catch, natural), 1000, 1e-12)
    for direction, known in (("forward", 1000), ("backward", survivors)):
        compiled = [float(_solution(direction, False)(ratio, natural)) for ratio in catch / known]
        assert_close(compiled, fishing, 1e-11)


def test_edges_of_the_catch_equation():
    assert cohort.forward_f(100, 0, 0) == cohort.backward_f(100, 0, 0.2) == 0
    assert cohort.baranov_catch(100, cohort.forward_f(100, 99.9, 0.2), 0.2) == pytest.approx(99.9, rel=1e-12)
    assert cohort.backward_numbers(100, 30, 0.2, pope=True) == pytest.approx(
        100 * np.exp(0.2) + 30 * np.exp(0.1)
    )
    assert cohort.mean_numbers(100, 0.0) == pytest.approx(100)
    with pytest.raises(InputError, match="catch of 100 cannot be taken from 100"):
        cohort.forward_f(100, 100, 0.2)
    with pytest.raises(InputError, match="above 0"):
        cohort.terminal_numbers(0.5, 0, 0.2)


def test_forward_vpa_and_its_inverses():
    own = case("forward_vpa")
    numbers, fishing = CohortVpa(cohort_of(own), VpaOptions(recruits=own["inputs"]["recruits"])).population(
        NOTHING
    )
    assert_compares(own, {"N": numbers[:-1, 0], "F": fishing[:, 0], "survivors_of_age_10": numbers[-1, 0]})
    for start in ({"survivors": numbers[-1, 0]}, {"terminal_f": fishing[-1, 0]}):
        assert_close(CohortVpa(cohort_of(own), VpaOptions(**start)).population(NOTHING)[0], numbers, 1e-12)


def test_time_step_scales_both_rates():
    data = cohort_of(case("forward_vpa"))
    numbers, _ = CohortVpa(data, VpaOptions(terminal_f=2.0, time_step=0.25)).population(NOTHING)
    assert numbers[-2, 0] == pytest.approx(647 * 0.55 / (0.5 * (1 - np.exp(-0.55))))


def test_pope_takes_the_catch_in_mid_year():
    data = cohort_of(case("forward_vpa"))
    numbers, _ = CohortVpa(data, VpaOptions(recruits=560282, pope=True)).population(NOTHING)
    assert numbers[1, 0] == pytest.approx((560282 * np.exp(-0.4) - 37937) * np.exp(-0.4))


def test_too_few_recruits_name_the_age():
    with pytest.raises(DataError, match=r"Catch \(age 2\).*catch of 25608 from a population of only"):
        CohortVpa(cohort_of(case("forward_vpa")), VpaOptions(recruits=100000)).fit()


def test_linear_index():
    own = case("cohort_linear")
    fit = SingleCohort(cohort_of(own), VpaOptions(index_scale="linear")).fit()
    (numbers, fishing), (last, q) = population(fit), np.exp(fit.x)
    units = np.outer([last, q], [last, q])
    hessian, covariance = fit.model.objective().hessian(fit.x) / units, fit.covariance * units
    without_q = hessian / np.outer([q, 1], [q, 1])
    found = {
        "N_last": last,
        "q": q,
        "SS": fit.objective,
        "N": numbers,
        "F_ages_1_to_9": fishing[:9],
        "index_fit": fit.fitted["Survey"][:, 0],
        "residual": fit.residuals("Survey").Index,
        "dN_dNlast": fit.model.objective().jacobian(fit.x)[:, 0] / (q * last),
        "correlation": correlation(covariance),
        "hessian_with_q_left_out": without_q,
        "inverse_hessian_with_q_left_out": np.linalg.inv(without_q),
    }
    assert_compares(own, found)
    found = {
        "df": fit.model.degrees_of_freedom(fit.estimated),
        "hessian": hessian,
        "inverse_hessian": fit.inverse_hessian * units,
        "covariance": covariance,
        "standard_error": fit.parameters.se * [last, q],
        "F_age_10": fishing[9],
    }
    assert_reference(own["reference"], found, own["reference_rel_tol"])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_linear_index_may_be_in_any_unit(unit):
    data = cohort_of(case("cohort_linear"))
    fit = SingleCohort(replace(data, index=data.index * unit), VpaOptions(index_scale="linear")).fit()
    assert fit.converged
    assert np.exp(fit.x[0]) == pytest.approx(4623.2131, rel=1e-5)


def test_log_index():
    own = case("cohort_log")
    fit = SingleCohort(cohort_of(own)).fit()
    fishing = population(fit)[1]
    found = estimates(fit) | {
        "F_ages_1_to_9": fishing[:9],
        "ln_index_fit": np.log(fit.fitted["Survey"][:, 0]),
        "residual": fit.residuals("Survey").Index,
        "dlnindex_dlnNlast": fit.model.objective().jacobian(fit.x)[:, 0],
        "hessian": fit.model.objective().hessian(fit.x),
        "inverse_hessian": fit.inverse_hessian,
        "correlation": correlation(fit.covariance),
    }
    assert_compares(own, found)
    found = {
        "df": fit.model.degrees_of_freedom(fit.estimated),
        "covariance": fit.covariance,
        "standard_error": fit.parameters.se,
        "F_age_10": fishing[9],
    }
    assert_reference(own["reference"], found, own["reference_rel_tol"])


def test_survey_timing_at_the_published_point():
    own = case("cohort_timing")
    fit = SingleCohort(cohort_of(own)).fit(restrictions=[Restriction("N age 10", "fix", 1460)])
    (numbers, fishing), slopes = population(fit), fit.model.objective().jacobian(fit.x)[:, 0]
    found = {
        "ln_q": fit.x[1],
        "SS": fit.objective,
        "ln_N": np.log(numbers),
        "F": fishing,
        "tau": fit.model.seen(fit.x)[0][:, 0] - np.log(numbers),
        "ln_index_fit": np.log(fit.fitted["Survey"][:, 0]),
        "residual": fit.residuals("Survey").Index,
        "dlnN_dlnNlast": SingleCohort(cohort_of(case("cohort_log"))).objective().jacobian(fit.x)[:, 0],
        "dlnindex_dlnNlast_ages_1_to_9": slopes[:9],
        "dlnindex_dlnNlast_age_10": slopes[9],
    }
    assert_compares(own, found)


def test_the_manuals_copied_derivative_explains_its_estimate():
    own = case("cohort_timing")
    model = SingleCohort(cohort_of(own))
    x = model.fit().x
    for _ in range(50):
        jacobian = model.objective().jacobian(x)
        jacobian[9, 0] = jacobian[8, 0]
        x = x + np.linalg.lstsq(jacobian, model.sources[0].residuals(model.fitted(x)["Survey"])[:, 0])[0]
    assert_close(np.exp(x[0]), own["reference"]["N_last_where_iteration_with_copied_derivative_stops"], 1e-5)


@pytest.mark.parametrize(
    ("key", "rule"), [("optimum", "as previous age"), ("optimum_last_F_from_catch", "from catch")]
)
def test_survey_timing_optimum(key, rule):
    own = case("cohort_timing")
    fit = SingleCohort(cohort_of(own), VpaOptions(last_age_f=rule)).fit()
    fishing = population(fit)[1]
    found = estimates(fit) | {
        "F": fishing,
        "dlnindex_dlnNlast": fit.model.objective().jacobian(fit.x)[:, 0],
        "covariance": fit.covariance,
        "correlation": correlation(fit.covariance),
    }
    assert_reference(own["reference"][key], found, own["reference_rel_tol"])


def test_dropping_the_last_index_equals_leaving_it_blank():
    data = cohort_of(case("cohort_timing"))
    dropped = SingleCohort(data, VpaOptions(last_age_f="drop last index")).fit()
    assert_close(dropped.x, SingleCohort(replace(data, index=data.index[:-1])).fit().x, 1e-7)


def test_uncertain_catch():
    own = case("cohort_uncertain_catch")
    for reference in own["reference"]:
        options = VpaOptions(uncertain_catch=True, weights={"Survey": reference["lambda"]})
        fit = SingleCohort(cohort_of(own), options).fit()
        numbers, fishing = population(fit)
        found = {
            "lambda": fit.model.blocks[0].weight,
            "objective": fit.objective,
            "SS_catch": fit.components["ssr_catch"],
            "SS_index": fit.components["ssr_survey"],
            "ln_q": fit.x[-1],
            "N": numbers,
            "F_ages_1_to_9": fishing[:9],
        }
        assert fit.converged
        assert_reference(reference, found, own["reference_rel_tol"])
