"""The names that settings offer, apart from the analyses so that a plain fit need not import those."""

CURVES = BEVERTON_HOLT, RICKER, HOCKEY_STICK, GEOMETRIC_MEAN = (
    "Beverton-Holt",
    "Ricker",
    "Hockey stick",
    "Geometric mean",
)
ADVICE_POINTS = ("Blim", "Bpa", "MSY Btrigger", "Flim", "Fpa", "FMSY")
METHODS = ICES, DETERMINISTIC = "ICES", "Deterministic"  # of deriving those points
ADVICE_CV, ADVICE_AUTOCORRELATION = 0.212, 0.423  # ICES's defaults for the error in the advised F
EQUILIBRIUM_RUNS = 500
MORTALITY, TERMINAL_F = "M", "Terminal F"
PROJECTION_RULES = ("MSY rule", "Status quo", "F 0")
CLOSED_LOOP_RULES = ("MSY rule", "Status quo")
