"""What the paper says of Experiment 1."""

from cirlab.experiments.audit.orders import NEAR_ONE, NOT_NEAR_ONE, slope_claim, with_each_hh

LIKE, UNLIKE = "like θ = 1, about 1", "unlike the rest"

CLAIMS = [
    slope_claim("weak_milstein_par1", "par1", "θ=1", NEAR_ONE, "1",
                "θ = 1 has weak order 1 on par1."),
    slope_claim("weak_milstein_par2", "par2", "θ=1", NEAR_ONE, "1",
                "θ = 1 has weak order 1 on par2."),
    slope_claim("weak_others_par1", "par1", "DI E0 MS", NEAR_ONE, LIKE,
                "On par1, DI, E0 and MS have weak slopes like that of θ = 1."),
    *with_each_hh("weak", "par1", NEAR_ONE, LIKE,
                  "On par1, the weak slope of Hefter–Herzwurm (as {}) is like the rest."),
    slope_claim("weak_hm_par1", "par1", "HM", NOT_NEAR_ONE, UNLIKE,
                "On par1, the weak slope of HM stands apart."),
    slope_claim("weak_others_par2", "par2", "E0 MS", NEAR_ONE, LIKE,
                "On par2, E0 and MS have weak slopes like that of θ = 1."),
    slope_claim("weak_di_par2", "par2", "DI", NEAR_ONE, LIKE,
                "On par2, DI has a weak slope like that of θ = 1."),
    *with_each_hh("weak", "par2", NOT_NEAR_ONE, UNLIKE,
                  "On par2, the weak slope of Hefter–Herzwurm (as {}) stands apart."),
    slope_claim("weak_hm_par2", "par2", "HM", NOT_NEAR_ONE, UNLIKE,
                "On par2, the weak slope of HM stands apart."),
]  # fmt: skip
