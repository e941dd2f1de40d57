"""What the field calls its tables."""

import pytest

from xlstam.inputs.finding.roles import NOT_DATA, Clue, judge

NAMES = {
    "Catch": "catage; CANUM (Millions); ex1_caa; C; C(a,y); catch.n; cod_cn; CatchAtAge;"
    "nscodcanum; Afli í fjölda;"
    "Captures aux âges; Capturas por edad; 年齢別漁獲尾数; Table 3. Catch numbers at age (thousands)",
    "Survey": "I; ibts1; survey_smb; CPUE at age; Survey catch numbers; Mean number per tow;"
    "Índice; Survey SD 22",
    "Natural mortality": "M; natmort; ex1_M; M_pma; M at age; Natural mortality (M); Mortalité naturelle",
    "Maturity": "mat; maa; MATPROP; Proportion mature; Maturity ogive (%); Kynþroski",
    "Catch weights": "wcatch; WECA (g); catch.wt; waa.catch; Mean weight at age in the catch; catchweights",
    "Stock weights": "wstock; WEST (g); stock.wt; sw; Weight in the stock",
    "Weights": "w; waa; weight_at_age; 体重",
    "Landings at age": "latage; landings.n",
    "Discards at age": "datage",
    "Landing weights": "wlandings; Landing weights",
    "Landed fraction": "landfrac",
    "F before spawning": "propf; harvest.spwn",
    "M before spawning": "propm; m.spwn",
    "CV": "Survey CV; survey_spring_cv; log SE",
    NOT_DATA: "N; F; Chat; logN; natage; stock.n; Fmatrix; catage_fit; res_survey_uk;"
    "Predicted catch; Catch (t);"
    "Catch biomass at age; Catch at length; Survey sample sizes; Catch proportions; Numbers at age; 資源尾数",
    None: "Fleet C; Table C; Sheet1; format; West of Scotland; Saaliit",
}


@pytest.mark.parametrize("role", NAMES)
def test_names(role):
    names = [name.strip() for name in NAMES[role].split(";")]
    assert {name: judge([Clue("title", name)], "table").role for name in names} == dict.fromkeys(names, role)


@pytest.mark.parametrize(
    ("title", "sheet", "role", "in_doubt"),
    [
        ("Catch", "Weights", "Catch weights", False),
        ("Mean weight", "Catch", "Catch weights", False),
        ("Numbers at age", "Survey", "Survey", False),
        ("Maturity", "Catch", "Maturity", False),
        ("Catch", "Residuals", "Catch", True),
        ("Observed catch", "Results", "Catch", False),
        ("Estimated catch", "Sheet1", "Catch", True),
        ("Catch and survey data", "Sheet1", "Survey", True),
        ("Catch Q1", "Sheet1", "Catch", True),
    ],
)
def test_a_title_on_a_sheet(title, sheet, role, in_doubt):
    verdict = judge([Clue("title", title), Clue("sheet name", sheet)], "table")
    assert (verdict.role, bool(verdict.doubt)) == (role, in_doubt)
