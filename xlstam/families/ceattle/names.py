"""The names of Rceattle's sheets and columns in its old, current and 5.x layouts."""

from xlstam.models.ceattle.data import Distribution, Form, Link, Role, Spread, Variation

# Each current name, with the other names that mean the same.
SHEETS = {
    "index_data": ("srv_biom",),
    "catch_data": ("fsh_biom",),
    "emp_sel": ("srv_emp_sel",),
    "weight": ("wt",),
    "maturity": ("pmature",),
    "ration_data": ("Pyrs",),
    "diet_data": ("UobsWtAge", "UobsAgeWt", "stom_prop_data"),
}
COLUMNS = {
    "sigma_rec_prior": ("sigma_rec",),
    "N_sel_bins": ("Nselages",),
    "Time_varying_sel_sd_prior": ("Sel_sd_prior", "Time_varying_sel_sd"),
    "Bin_first_selected": ("Age_first_selected",),
    "Sel_norm_bin1": ("Age_max_selected", "Sel_norm_bin"),
    "Sel_norm_bin2": ("Age_max_selected_upper", "Sel_norm_bin_upper"),
    "Comp_loglike": ("Comp_distribution",),
    "Diet_loglike": ("Diet_distribution",),
    "Weight1_Numbers2": ("Observation_units",),
    "Q_index": ("Catchability_index",),
    "Catchability": ("Estimate_q",),
    "Q_prior": ("Catchability_init", "Q_init"),
    "Q_sd_prior": ("Catchability_prior_sd",),
    "Time_varying_q_sd_prior": ("Time_varying_q_sd",),
    "Estimate_index_sd": ("Estimate_survey_sd",),
    "Index_sd_prior": ("Survey_sd_prior", "Index_sd"),
    "Catch_sd_prior": ("Catch_sd",),
    "proj_F_prop": ("Proj_F_proportion",),
    "CAAL_loglike": ("CAAL_distribution",),
    "Index_distribution": ("Index_loglike",),
    "Sel_pen_first_bin": ("Sel_pen_first_age",),
    "Sel_pen_last_bin": ("Sel_pen_last_age",),
    "Accumatation_age_lower": ("Accumulation_age_lower",),
    "Accumatation_age_upper": ("Accumulation_age_upper",),
}

# Rceattle 5's other penalties on a NonParametric curve, each with the value at which it changes nothing.
SHAPE_DEFAULTS = {
    "Sel_shape_dir": "Decreasing",
    "Sel_shape_mode": "Directional",
    "Sel_pen_first_bin": "",
    "Sel_pen_last_bin": "",
}
# Values that Rceattle writes by default, which are not worth a note where they are not used. Nor is 0.
IDLE_VALUES: dict[str, tuple[str | float, ...]] = {
    "Selectivity_block": (1,),
    "Q_block": (1,),
    "Comp_weights": (1,),
    "Comp_loglike": ("MultinomialAFSC", -1),
    "CAAL_loglike": ("Multinomial",),
    "CAAL_weights": (1,),
    "Index_distribution": ("Lognormal",),
    "Sel_norm_scope": ("AcrossSexes",),
    "alpha_wt_len": (1e-06,),
    "beta_wt_len": (3,),
} | {name: (usual,) for name, usual in SHAPE_DEFAULTS.items()}
# They name or size other inputs, and are none themselves.
LABELS = (
    "Object",
    "Fleet_name",
    "Species_name",
    "Wt_name",
    "Age_transition_name",
    "Ageing_error_name",
    "nlengths",
)

ROLES = dict(Role.__members__)
FORMS = {{"AR1_2D": "2DAR1", "AR1_3D": "3DAR1"}.get(form.name, form.name): form for form in Form}
VARIATIONS = {"AR1" if one == Variation.Random else one.name: one for one in Variation}
LINKS = {"Estimated-with-prior" if one == Link.EstimatedWithPrior else one.name: one for one in Link}
SPREADS = dict(Spread.__members__)
DISTRIBUTIONS = dict(Distribution.__members__)
INDEX_DISTRIBUTIONS = {"Lognormal": 0, "MVN": 1, "MVNORM": 2, "Normal": 3, "TruncatedNormal": 4}
DYNAMICS = {"Estimated": 0, "Fixed": 1, "FixedScaled": 2, "FixedScaledByAge": 3}
UNITS = {"Weight": 1, "Numbers": 2}
