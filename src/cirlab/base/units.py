"""The `units` of the datasets' variables, as UDUNITS spells them.

Time is in years, and X is a rate or a variance per year.
"""

NUMBER = "1"
SECONDS = "s"
YEARS = "year"
OF_X = "year-1"
OF_X_SQUARED = "year-2"
