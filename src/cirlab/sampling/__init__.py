"""The Monte Carlo half of each experiment: a design in, sums over paths out."""
