"""The command line."""

import argparse
import contextlib
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

import jax
from jax.experimental.compilation_cache import compilation_cache

from .. import __version__
from . import _cache, _deconvolve, _demo, _reproduce
from ._notes import showing_warnings, with_flags

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxstable", description="Bayesian inversion with alpha-stable priors."
    )
    parser.add_argument("--version", action="version", version=f"jaxstable {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (_demo, _deconvolve, _reproduce):
        name = command.__name__.rpartition("_")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        subparser.set_defaults(run=command.run)
    return parser


@contextlib.contextmanager
def _tidy_if_terminated() -> Iterator[None]:
    """By an exception, which removes a half-written output. What nohup ignores stays ignored."""
    with contextlib.ExitStack() as stack:
        is_main = threading.current_thread() is threading.main_thread()
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if is_main and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, lambda n, _: sys.exit(128 + n)))
        yield


@contextlib.contextmanager
def configured(**settings: object) -> Iterator[None]:
    """JAX's settings, in all threads."""
    before = {name: jax.config.values[name] for name in settings}

    def update(values: dict[str, object]) -> None:
        for name, value in values.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    try:
        update(settings)
        yield
    finally:
        update(before)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack the letters of a file's name
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        with showing_warnings(), _tidy_if_terminated(), configured(jax_enable_x64=True, **_cache.settings()):
            arguments.run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        cause = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        )
        is_of_a_file = isinstance(error, OSError) or str(error).startswith("cannot ")
        print(f"jaxstable: error: {cause if is_of_a_file else with_flags(cause)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\njaxstable: interrupted", file=sys.stderr)
        return 130
    return 0
