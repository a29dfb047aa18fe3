"""How each simulated experiment of the pipeline turns sums into its dataset."""

from cirlab.experiments import compare, moments, strong_order, weak_order

DATASETS = {
    "weak_order": weak_order.dataset,
    "strong_order": strong_order.dataset,
    "mean_reversion": moments.mean_reversion,
    "second_moment": moments.second_moment,
    "compare": compare.dataset,
}
