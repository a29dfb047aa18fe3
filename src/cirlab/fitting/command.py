"""The command-line options that say how to read a file of rates."""

import argparse

from cirlab.base.checks import parse_number


def add_reading_options(parser: argparse._ActionsContainer) -> None:
    """Add the options of `fit_file`. Each is stored under the name of its keyword."""
    parser.add_argument("--column", help="name or number of the rate column")
    parser.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only the rows with this value; may be repeated",
    )
    parser.add_argument("--from", metavar="DATE", help="first date to fit, such as 2005 or 2005-07")
    parser.add_argument("--to", metavar="DATE", help="last date to fit, such as 2014-12-31")
    parser.add_argument("--sheet", help="name or number of a workbook's sheet")
    parser.add_argument(
        "--unit",
        choices=["percent", "fraction", "volatility"],
        help="unit of the rates; a volatility in percent, such as the VIX, is fitted as a variance",
    )
    parser.add_argument(
        "--per",
        choices=["year", "month", "day"],
        help="period for which the rates are quoted; they are compounded to a year",
    )
    parser.add_argument("--encoding", help="encoding of a text file, such as cp932")
    parser.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is 1 February"
    )
    parser.add_argument("--dt", type=parse_number, help="years between rates, such as 1/250")
    parser.add_argument(
        "--shift", type=parse_number, default=0.0, help="add this to every rate, in the file's unit"
    )
