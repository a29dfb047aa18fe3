"""Experiments 3 and 4, `mean_reversion` and `second_moment`, which share one simulation."""
