"""What the paper says of Experiment 2."""

from cirlab.experiments.audit.orders import (
    NEAR_ONE,
    NOT_NEAR_ONE,
    POSITIVE,
    quoted,
    slope_claim,
    with_each_hh,
)

CLAIMS = [
    slope_claim("strong_converges", "par1 par2", "θ=1", POSITIVE,
                "at least logarithmic order", "θ = 1 converges strongly."),
    slope_claim("strong_milstein_par1", "par1", "θ=1", quoted(0.98), "0.98",
                "The strong slope of θ = 1 on par1 is 0.98."),
    slope_claim("strong_milstein_par2", "par2", "θ=1", quoted(0.66), "0.66",
                "The strong slope of θ = 1 on par2 is 0.66."),
    slope_claim("strong_others_par1", "par1", "DI E0 MS", NEAR_ONE, "near 1",
                "On par1, DI, E0 and MS have strong slopes near 1."),
    *with_each_hh("strong", "par1", NEAR_ONE, "near 1",
                  "On par1, the strong slope of Hefter–Herzwurm (as {}) is near 1."),
    slope_claim("strong_hm_par1", "par1", "HM", NOT_NEAR_ONE, "not near 1",
                "On par1, the strong slope of HM is not near 1."),
    slope_claim("strong_none_par2", "par2", "θ=1 HM DI E0 HH MS", NOT_NEAR_ONE,
                "none near 1", "On par2, no scheme has a strong slope near 1."),
]  # fmt: skip
