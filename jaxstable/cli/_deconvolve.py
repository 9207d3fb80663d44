"""Restore a blurred, noisy picture, volume or signal."""

import argparse
import sys
from typing import Any

import numpy as np

from ..model._encoding import GAMMAS, Gamma, checked
from ..model._noise import KINDS
from ..operators._varying import VaryingConvolution
from ..selection.families._named import NAMES
from . import _comparison_figure, _file_arguments, _planes, _psf_argument, _psf_file
from ._notes import flag


def _origin(text: str) -> str | int | tuple[int, ...]:
    if text == "peak":
        return text
    try:
        indices = tuple(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be peak, or an index for each axis, got {text!r}") from None
    return indices if indices[1:] else indices[0]


def _gamma(text: str) -> Gamma:
    try:
        return text.lower() if text.lower() in ("auto", "srgb") else checked(float(text))
    except ValueError:
        allowed = "auto, srgb, or a number from {:g} to {:g}".format(*GAMMAS)
        raise argparse.ArgumentTypeError(f"must be {allowed}, got {text!r}") from None


def _saturation(text: str) -> tuple[float | None, ...]:
    try:
        ends = tuple(None if end.lower() == "none" else float(end) for end in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, LOWER,UPPER or none, got {text!r}") from None
    return ends if ends[1:] else (None, *ends)


def _components(text: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (pair.split("=") for pair in text.split(","))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like steps=1,field=0.5,length=40, got {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _file_arguments.add_arguments(parser)
    add = parser.add_argument
    add(
        "--psf",
        required=True,
        metavar="SPEC",
        help=f"the blur, in pixels and degrees: {_psf_argument.SPECS}. A name alone finds its numbers, "
        "free finds any shape, and auto chooses among those",
    )
    add(
        "--origin",
        type=_origin,
        metavar="WHERE",
        help="the blur's entry that means no shift: peak, or I[,J,K] from 0",
    )
    add(
        "--psf-background",
        type=float,
        metavar="B",
        help="taken from the blur; 0 keeps one that would be found",
    )
    add(
        "--gamma",
        type=_gamma,
        default="auto",
        metavar="G",
        help="how the values follow the light: srgb, a power, or 1 for linear data; auto finds out",
    )
    add(
        "--noise",
        choices=KINDS,
        default="auto",
        help="auto finds out; stable has outliers; poisson is for counts",
    )
    add("--lower", type=float, metavar="L", help="no value of the result is below this")
    add("--upper", type=float, metavar="U", help="no value of the result is above this")
    add = parser.add_argument_group("settings", "Those left out are chosen from the data.").add_argument
    add("--noise-std", type=float, metavar="N", help="in the file's units: raise it for a smoother result")
    add("--gain", type=float, metavar="G", help="the variance that a unit of signal adds; 0 for even noise")
    add("--offset", type=float, metavar="O", help="the reading without light")
    add("--read-noise", type=float, metavar="R", help="the noise at the offset")
    add("--relative", type=float, metavar="F", help="a signal's noise as a share of its level")
    add("--light-noise", type=float, metavar="N", help="even noise that was added before the gamma")
    add("--psf-width", type=float, metavar="F", help="a factor on the blur's width; 1 keeps it as it is")
    add("--correlation", type=float, metavar="C", help="of a signal's noise in neighbouring readings")
    add("--rounding", type=float, metavar="STEP", help="to which a signal's readings were rounded")
    add(
        "--saturation",
        type=_saturation,
        metavar="TOP",
        help="where readings are clipped: TOP, BOTTOM,TOP or none",
    )
    add("--outliers", action=argparse.BooleanOptionalAction, help="whether the noise has them")
    add("--prior", choices=NAMES, default="auto", help="auto chooses; with any of the next four it is edges")
    add("--alpha", type=float, metavar="A", help="the prior's stability, 0.1 to 2")
    add("--scale", type=float, metavar="S", help="the prior's scale, in the file's units")
    add("--weight", type=float, metavar="W", help="multiplies the prior's log-density")
    add(
        "--order", type=int, choices=(1, 2, 3), help="1 favours flat pieces, 2 straight ones; 3 is for smooth"
    )
    add("--components", type=_components, metavar="PARTS", help="of a signal's prior, as they were printed")
    add = parser.add_argument
    add("--max-steps", type=int, default=10_000, metavar="K", help="of the solver (default %(default)s)")


def _keywords(arguments: argparse.Namespace, tagged: Gamma | None) -> dict[str, Any]:
    """Those of `deconvolve` that the flags give. `tagged` is the encoding that the file states."""
    same = ("prior", "alpha", "scale", "noise_std", "weight", "order", "noise", "max_steps", "uncertainty")
    of_detector = ("gain", "offset", "read_noise", "saturation", "outliers", "origin", "psf_background")
    of_signal = ("relative", "correlation", "rounding", "components")
    of_camera = ("light_noise", "psf_width")
    return {name: getattr(arguments, name) for name in same + of_detector + of_signal + of_camera} | {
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
            outcome = _planes.restore(contents, {"psf": psf, **_keywords(arguments, contents.gamma)}, put)
        if arguments.save_psf:
            _psf_file.save(arguments.save_psf, np.ones((1,) * contents.ndim) if psf is None else outcome.psf)
            paths.append(arguments.save_psf)
        if arguments.plot:
            _comparison_figure.save(arguments.plot, excerpt, outcome.psf if isinstance(psf, str) else None)
    if (steps := outcome.steps_without_converging) is not None:
        print(f"jaxstable: warning: not converged after {steps} steps; raise --max-steps", file=sys.stderr)
    chosen = " ".join(flag(name, value) for name, value in outcome.settings.items())
    print(f"wrote {' and '.join(map(str, paths))} with {chosen}")
