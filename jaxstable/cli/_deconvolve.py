"""Restore a blurred, noisy picture, volume or signal."""

import argparse
import sys
import warnings

import numpy as np

from ..inference._deconvolve import deconvolve
from ..inference._map import ConvergenceWarning
from . import _file_arguments, _psf_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _file_arguments.add_arguments(parser)
    add = parser.add_argument
    add(
        "--psf", required=True, metavar="SPEC", help=f"the blur, in pixels and degrees: {_psf_argument.SPECS}"
    )
    add(
        "--alpha",
        type=float,
        metavar="A",
        help="stability, 0.1 to 2: smaller gives sharper edges (default 1)",
    )
    add(
        "--scale",
        type=float,
        metavar="S",
        help="in the file's units: smaller gives flatter results (default: by the noise)",
    )
    add("--noise-std", type=float, metavar="N", help="in the file's units (default: estimated)")
    add("--max-steps", type=int, default=10_000, metavar="K", help="of the optimiser (default %(default)s)")


def run(arguments: argparse.Namespace) -> None:
    contents = _file_arguments.read_input(arguments)
    blur = _psf_argument.weights(arguments.psf, contents.ndim)
    values = contents.values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # said below, in the command line's terms
        result = deconvolve(
            values.astype(np.float64) if values.dtype.kind == "f" else values,
            blur,
            alpha=arguments.alpha,
            scale=arguments.scale,
            noise_std=arguments.noise_std,
            channel_axis=contents.channel_axis,
            max_steps=arguments.max_steps,
            progress=not arguments.quiet,
        )
    _file_arguments.write_outputs(arguments, np.asarray(result.value), contents)
    if not result.converged:
        print(
            f"jaxstable: warning: not converged after {result.steps} steps; raise --max-steps",
            file=sys.stderr,
        )
    chosen = f"--alpha {result.alpha:g} --scale {result.scale:g} --noise-std {result.noise_std:g}"
    print(f"wrote {arguments.output} with {chosen}")
