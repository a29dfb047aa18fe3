"""The analysis half of each experiment: sums over paths in, a labelled dataset out."""
