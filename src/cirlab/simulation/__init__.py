"""Sampling: the paths of one scheme for `simulate`, and several schemes on common paths."""
