"""Errors and orders as a table, for a paper or for another program."""
