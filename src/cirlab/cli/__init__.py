"""The `cirlab` command."""

import io
import sys
import warnings
from collections.abc import Sequence

from cirlab.base.errors import CirlabError
from cirlab.cli.parser import parsed


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand. An error that a user can act on ends it with one line."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has Greek letters
    try:
        asks_for_help = "-h" in arguments or "--help" in arguments
        if arguments[:1] == ["run"] and not asks_for_help:
            # Not parsed here, so that every one of Snakemake's options passes through.
            from cirlab.pipeline.launch import run

            run(arguments[1:])
            return
        options = parsed(arguments)
        command = options.pop("command")
        with warnings.catch_warnings():
            # The line of our code that raised a warning means nothing to the command's user.
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)
            command(**options)
    except CirlabError as error:
        sys.exit(f"cirlab: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
