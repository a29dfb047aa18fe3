"""Experiment 1: the weak error against the step size."""
