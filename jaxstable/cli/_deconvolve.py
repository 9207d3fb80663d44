"""Restore a blurred, noisy picture, volume or signal."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inference._deconvolve import deconvolve
from ..inference._map import ConvergenceWarning
from ..operators import psf
from . import _files

_SPECS = "gaussian:SIGMA, disk:RADIUS, motion:LENGTH[,ANGLE], none, or a file"
_MAKERS: dict[str, tuple[Callable[..., NDArray[Any]], int]] = {
    "gaussian": (psf.gaussian, 1),
    "disk": (psf.disk, 1),
    "motion": (psf.motion, 2),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="PNG, TIFF, .npy, or one column of text")
    add("--psf", required=True, metavar="SPEC", help=f"the blur, in pixels and degrees: {_SPECS}")
    add("-o", "--output", required=True, type=Path, help="the result; its suffix picks the format")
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


def _psf(spec: str, ndim: int) -> NDArray[Any] | None:
    name, _, rest = spec.partition(":")
    if spec.lower() == "none":
        return None
    if name.lower() in _MAKERS:
        make, most = _MAKERS[name.lower()]
        try:
            numbers = [float(part) for part in rest.split(",")]
        except ValueError:
            numbers = []
        if 1 <= len(numbers) <= most:
            try:
                return make(*numbers, ndim=ndim)
            except ValueError as error:
                raise ValueError(f"--psf {spec}: {error}") from None
    elif Path(spec).exists() or Path(spec).suffix.lower() in _files.SUFFIXES:
        contents = _files.read(Path(spec))
        return contents.values.mean(axis=-1) if contents.has_colours else contents.values
    raise ValueError(f"--psf must be {_SPECS}, got {spec!r}")


def run(arguments: argparse.Namespace) -> None:
    contents = _files.read(arguments.input)
    _files.require_can_hold(arguments.output, contents)
    for source in (arguments.input, Path(arguments.psf)):
        if arguments.output.exists() and source.exists() and arguments.output.samefile(source):
            raise ValueError(f"the output would replace the input {source}: choose another name")
    blur = _psf(arguments.psf, contents.ndim)
    values = contents.values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # said below, in the command line's terms
        result = deconvolve(
            values.astype(np.float64) if values.dtype.kind == "f" else values,
            blur,
            alpha=arguments.alpha,
            scale=arguments.scale,
            noise_std=arguments.noise_std,
            channel_axis=-1 if contents.has_colours else None,
            max_steps=arguments.max_steps,
            progress=not arguments.quiet,
        )
    _files.write(arguments.output, np.asarray(result.value), contents)
    if not result.converged:
        print(
            f"jaxstable: warning: not converged after {result.steps} steps; raise --max-steps",
            file=sys.stderr,
        )
    chosen = f"--alpha {result.alpha:g} --scale {result.scale:g} --noise-std {result.noise_std:g}"
    print(f"wrote {arguments.output} with {chosen}")
