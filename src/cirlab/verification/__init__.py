"""Compares a run of the paper with the reference results that ship with cirlab."""
