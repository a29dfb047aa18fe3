"""The paper's questions, asked of every CIR model at once. Not in the paper.

With X in units of μ and time in units of 1/α, a model is only its δ, and a step only αΔ.
"""

#: The numbers of steps to T = 1 that the orders are fitted over.
STEP_COUNTS = (16, 32, 64, 128, 256)

#: The long-run biases, and what each is a bias of.
BIASES = {"mean_bias": "mean", "variance_bias": "variance", "laplace_bias": "E exp(−X)"}

#: The orders, and the variable that holds each one's error.
ORDERS = {"strong_order": "strong_order_se", "weak_order": "weak_order_error"}

#: A bias counts as exact if it is within its error of zero at every step, and that is below this.
EXACT_TO = 1e-8
#: The maps do not tell smaller biases apart, so an error below this is always small enough.
LEAST_BIAS = 1e-4
