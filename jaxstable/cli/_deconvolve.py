"""Restore a blurred, noisy picture, volume or signal."""

import argparse
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model._encoding import GAMMAS, Gamma, checked
from ..model._noise import KINDS
from ..operators._varying import VaryingConvolution
from ..restoration._deconvolve import deconvolve
from ..selection.families._named import NAMES
from . import _comparison_figure, _file_arguments, _planes, _psf_argument, _psf_file
from ._notes import flag


def _origin(text: str) -> str | int | tuple[int, ...]:
    return text if text == "peak" else tuple(map(int, text.split(","))) if "," in text else int(text)


def _gamma(text: str) -> Gamma:
    return text.lower() if text.lower() in ("auto", "srgb") else checked(float(text))


def _saturation(text: str) -> tuple[float | None, ...]:
    ends = tuple(None if end.lower() == "none" else float(end) for end in text.split(","))
    return ends if ends[1:] else (None, *ends)


def _components(text: str) -> dict[str, float]:
    return {name: float(value) for name, value in (pair.split("=") for pair in text.split(","))}


def _add(group: Any, option: str, help: str, parse: Callable[[str], object] = float, **more: object) -> None:
    """`option` is the flag, and what stands for its value. A bad value is answered with the `help`."""

    def parsed(text: str) -> object:
        try:
            return parse(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"cannot take {text!r} ({help})") from None

    group.add_argument(option.split()[0], type=parsed, metavar=option.split()[1], help=help, **more)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _file_arguments.add_arguments(parser)
    add, finding = functools.partial(_add, parser), "A name alone finds its numbers, and free finds any shape"
    add(
        "--psf SPEC", f"the blur, in pixels and degrees: {_psf_argument.SPECS}. {finding}", str, required=True
    )
    add("--origin WHERE", "the blur's entry that means no shift: peak, or I[,J,K] from 0", _origin)
    add("--psf-background B", "taken from the blur; 0 keeps one that would be found")
    powers = "a power from {:g} to {:g}".format(*GAMMAS)
    add("--gamma G", f"how the values follow the light: auto, srgb, or {powers}", _gamma, default="auto")
    add(
        "--noise KIND",
        "auto; gaussian; stable, with outliers; or poisson",
        str,
        choices=KINDS,
        default="auto",
    )
    add("--lower L", "no value of the result is below this")
    add("--upper U", "no value of the result is above this")
    add("--max-steps K", "of the solver (default 10000)", int, default=10_000)
    group = parser.add_argument_group("settings", "Those left out are chosen from the data.")
    add = functools.partial(_add, group)
    add("--noise-std N", "in the file's units: raise it for a smoother result")
    add("--gain G", "the variance that a unit of signal adds; 0 for even noise")
    add("--offset O", "the reading without light")
    add("--read-noise R", "the noise at the offset")
    add("--relative F", "a signal's noise as a share of its level")
    add("--light-noise N", "even noise that was added before the gamma")
    add("--psf-width F", "a factor on the blur's width; 1 keeps it as it is")
    add("--correlation C", "of a signal's noise in neighbouring readings")
    add("--rounding STEP", "to which a signal's readings were rounded")
    add("--saturation TOP", "where readings are clipped: TOP, BOTTOM,TOP or none", _saturation)
    group.add_argument("--outliers", action=argparse.BooleanOptionalAction, help="whether the noise has them")
    group.add_argument(
        "--prior", choices=NAMES, default="auto", help="with any of the next four, auto is edges"
    )
    add("--alpha A", "the prior's stability, 0.1 to 2")
    add("--scale S", "the prior's scale, in the file's units")
    add("--weight W", "multiplies the prior's log-density")
    add("--order K", "1 favours flat pieces, 2 straight ones; 3 is for smooth", int, choices=(1, 2, 3))
    add("--components PARTS", "of a signal's prior, like steps=1,field=0.5,length=40", _components)


def _keywords(arguments: argparse.Namespace, tagged: Gamma | None) -> dict[str, Any]:
    """Those of `deconvolve` that the flags give. `tagged` is the encoding that the file states."""
    names = inspect.signature(deconvolve).parameters.keys() - {"channel_axis"}
    return {name: value for name, value in vars(arguments).items() if name in names} | {
        "gamma": [tagged, 1] if tagged and arguments.gamma == "auto" else arguments.gamma,
        "bounds": (arguments.lower, arguments.upper),
        "progress": not arguments.quiet,
    }


def run(arguments: argparse.Namespace) -> None:
    with _file_arguments.opened_input(arguments) as whole:
        psf, contents = _psf_argument.blur(arguments.psf, whole, arguments.origin)
        if arguments.save_psf and isinstance(psf, VaryingConvolution):
            raise ValueError("--save-psf writes one blur, but --psf has several")
        _planes.require_size_of(contents, uncertainty=arguments.uncertainty)
        with _file_arguments.created_outputs(arguments, contents) as (paths, put, excerpt):
            outcome = _planes.restore(contents, _keywords(arguments, contents.gamma) | {"psf": psf}, put)
        if arguments.save_psf:
            _psf_file.save(arguments.save_psf, np.ones((1,) * contents.ndim) if psf is None else outcome.psf)
        if arguments.plot:
            _comparison_figure.save(arguments.plot, excerpt, outcome.psf if isinstance(psf, str) else None)
    if (steps := outcome.steps_without_converging) is not None:
        print(f"jaxstable: warning: not converged after {steps} steps; raise --max-steps", file=sys.stderr)
    chosen = " ".join(flag(name, value) for name, value in outcome.settings.items())
    print(f"wrote {' and '.join(map(str, paths))} with {chosen}")
