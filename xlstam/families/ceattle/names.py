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
    "diet_data": ("UobsWtAge", "stom_prop_data"),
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
}

# Inputs of later versions that change the model. A name ending in * stands for all that start so.
UNSUPPORTED_COLUMNS = (
    "Comp_accum_young",
    "Comp_accum_old",
    "Ageing_error_index",
    "Sel_start_year",
    "Sel_norm_scope",
    "Sel_curve_pen3",
    "Sel_shape_*",
    "Sel_curvature_sd",
    "Sel_devmag_sd",
    "Sel_pen_*",
    "Sel_avgsel_pen",
    "Sel_cap_bin",
    "L50_mat_len",
    "slope_mat_len",
)

ROLES = dict(Role.__members__)
FORMS = {{"AR1_2D": "2DAR1", "AR1_3D": "3DAR1"}.get(form.name, form.name): form for form in Form}
VARIATIONS = {"AR1" if one == Variation.Random else one.name: one for one in Variation}
LINKS = {"Estimated-with-prior" if one == Link.EstimatedWithPrior else one.name: one for one in Link}
SPREADS = dict(Spread.__members__)
DISTRIBUTIONS = dict(Distribution.__members__)
UNITS = {"Weight": 1, "Numbers": 2}
