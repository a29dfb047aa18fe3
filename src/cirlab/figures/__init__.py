"""Figures, drawn from datasets alone."""
