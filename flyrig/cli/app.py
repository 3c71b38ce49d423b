"""The `flyrig` program: its commands, and how their errors become a message and a status."""

import gc
import importlib
import io
import os
import pkgutil
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from acquisition.error_log import write_log
from acquisition.errors import FileError, RunError
from acquisition.plugins import load_plugins
from analysis.errors import DataError, FitError
from flyrig.cli import commands
from flyrig.cli.commands.measure import register_plugins
from flyrig.cli.output import say, warn
from flyrig.cli.settings import add_settings
from flyrig.cli.wildcards import expand_paths
from rig.errors import DeviceError, RigSetupError
from stimulus.errors import StimulusError

_WRONG_INPUT = (DataError, FileError, RigSetupError, StimulusError)
_FAILURES = (DeviceError, FitError, RunError, OSError)


def build_app(invoked: Sequence[str] | None = None) -> typer.Typer:
    """With `invoked`, the words of a call, the commands that it does not name lack some options."""
    app = typer.Typer(
        help="Record fly photoreceptors and fit models to them. With no command, open the window.",
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    register_plugins(app)
    add_settings(app, invoked)
    expand_paths(app)
    return app


def _hide_flag_types(command: Any, parent: typer.Context | None = None) -> Any:
    """Typer's help shows a flag as `<bool>`, as if it took a value."""
    context = typer.Context(command, parent, **command.context_settings)
    for option in command.get_params(context):
        if getattr(option, "is_flag", False):
            option.metavar = ""
    for child in getattr(command, "commands", {}).values():
        _hide_flag_types(child, context)
    return command


def run(arguments: Sequence[str]) -> int:
    """Run one command line. The status is 0 if done, 1 if failed, 2 for a wrong call or input."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        load_plugins()
        try:
            _hide_flag_types(typer.main.get_command(build_app(arguments)))(
                list(arguments), prog_name="flyrig"
            )
        except SystemExit as finished:
            return int(finished.code or 0)
        except (*_WRONG_INPUT, *_FAILURES) as error:
            say(f"Error: {error}")
            write_log("error", f"flyrig {' '.join(arguments)}: {error}")
            return 2 if isinstance(error, _WRONG_INPUT) else 1
        except Exception:
            write_log("bug", f"flyrig {' '.join(arguments)}: {traceback.format_exc()}")
            raise
    return 0


def main() -> None:
    # Our matrices are small, and idle BLAS threads would spin on the cores that the engine needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected output on Windows would be in a code page that has no Greek.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="replace")
    # Loading the libraries makes a million objects, which the default would search again and again.
    gc.set_threshold(20_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
