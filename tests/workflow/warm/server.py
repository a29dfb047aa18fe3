"""Imports the large libraries once, and forks for each job. It never imports cirlab itself.

Imports are most of a small job's time, so this halves that of the workflow's tests.
"""

import gc
import io
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import traceback
from importlib import import_module

LIBRARIES = (
    "fontTools.subset jinja2 matplotlib.backends.backend_pdf matplotlib.figure netCDF4 numba "
    "pydantic scipy.optimize scipy.stats smart_open snakemake.api snakemake.cli "
    "snakemake.report snakemake.workflow xarray yte"
)


def run(command, folder, environment):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:1] = environment["PYTHONPATH"].split(os.pathsep)
    try:
        if command[0] == "-m":
            sys.argv = command[1:]
            runpy.run_module(command[1], run_name="__main__", alter_sys=True)
        else:
            sys.argv = command
            runpy.run_path(command[0], run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        return int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def serve(listener):
    for name in LIBRARIES.split():
        import_module(name)
    sys.modules["numba"].njit(lambda x: x)(1)
    # Reading a font's layout tables takes a third of a figure's time, and no PDF uses them.
    sys.modules["fontTools.subset"].Options._drop_tables_default += ["GPOS", "GSUB", "MATH"]
    figure = sys.modules["matplotlib.figure"].Figure()
    figure.text(0, 0, "$x$")
    figure.savefig(io.BytesIO(), format="pdf")
    figure.savefig(io.BytesIO(), format="png")
    sys.modules["snakemake.cli"].get_argument_parser()  # it loads the plugins
    gc.freeze()  # so that no job's collector copies the libraries' pages
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    # Our standard input closes when the tests end.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as client:
            if os.fork():
                continue
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            request, streams, *_ = socket.recv_fds(client, 2**17, 3)
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
            code = run(*marshal.loads(request))
            sys.stdout.flush()
            sys.stderr.flush()
            client.send(str(code).encode())
            os._exit(0)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
