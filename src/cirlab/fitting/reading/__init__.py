"""Reads a file of rates. `series._read` goes the whole way, in these steps:

1. Bytes to cells: `cells`, through `text` or `workbook`.
2. Cells to a table: `wide` turns it if need be, `date_columns` finds its dates, and `table` its
   rates.
3. The table to dated rows: `dates` reads them, and `selection` chooses among them.
4. Numbers to yearly fractions: `unit_signs` finds the unit, and `units` applies it.
"""
