"""The command line."""

import argparse
import sys
import warnings
from collections.abc import Sequence

import jax

from .. import __version__
from . import _deconvolve, _demo, _reproduce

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


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"jaxstable: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    jax.config.update("jax_enable_x64", True)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        cause = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        )
        print(f"jaxstable: error: {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\njaxstable: interrupted", file=sys.stderr)
        return 130
    return 0
