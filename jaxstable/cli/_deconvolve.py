"""Restore a blurred, noisy picture, volume or signal."""

import argparse
import sys
import warnings

import numpy as np

from .._warnings import ConvergenceWarning
from ..reconstruction._deconvolve import deconvolve
from ..reconstruction._noise import KINDS
from . import _file_arguments, _psf_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _file_arguments.add_arguments(parser)
    add = parser.add_argument
    add(
        "--psf", required=True, metavar="SPEC", help=f"the blur, in pixels and degrees: {_psf_argument.SPECS}"
    )
    add("--noise", choices=KINDS, default="gaussian", help="stable ignores outliers; poisson is for counts")
    add("--lower", type=float, metavar="L", help="no value of the result is below this")
    add("--upper", type=float, metavar="U", help="no value of the result is above this")
    add = parser.add_argument_group("settings", "Those left out are chosen from the data.").add_argument
    add("--noise-std", type=float, metavar="N", help="in the file's units: raise it for a smoother result")
    add("--alpha", type=float, metavar="A", help="the prior's stability, 0.1 to 2")
    add("--scale", type=float, metavar="S", help="the prior's scale, in the file's units")
    add("--weight", type=float, metavar="W", help="multiplies the prior's log-density")
    add("--order", type=int, choices=(1, 2), help="1 favours flat pieces, 2 straight ones")
    add = parser.add_argument
    add("--max-steps", type=int, default=10_000, metavar="K", help="of the solver (default %(default)s)")


def run(arguments: argparse.Namespace) -> None:
    contents = _file_arguments.read_input(arguments)
    blur = _psf_argument.weights(arguments.psf, contents.ndim)
    values = contents.values
    with warnings.catch_warnings():
        # That one is said below, in the command line's terms.
        warnings.filterwarnings("ignore", "deconvolve did not converge", ConvergenceWarning)
        result = deconvolve(
            values.astype(np.float64) if values.dtype.kind == "f" else values,
            blur,
            alpha=arguments.alpha,
            scale=arguments.scale,
            noise_std=arguments.noise_std,
            weight=arguments.weight,
            order=arguments.order,
            noise=arguments.noise,
            bounds=(arguments.lower, arguments.upper),
            channel_axis=contents.channel_axis,
            max_steps=arguments.max_steps,
            uncertainty=arguments.uncertainty,
            progress=not arguments.quiet,
        )
    paths = _file_arguments.write_outputs(arguments, result, contents)
    if not result.converged:
        print(
            f"jaxstable: warning: not converged after {result.steps} steps; raise --max-steps",
            file=sys.stderr,
        )
    chosen = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in result.settings.items())
    print(f"wrote {' and '.join(map(str, paths))} with {chosen}")
