"""The arguments of `deconvolve` that name its input and outputs."""

import argparse
from pathlib import Path

from .. import io
from ..io import _output
from ..reconstruction._deconvolve import Deconvolution
from . import _comparison_figure, _psf_argument, _uncertainty_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help=f"a picture, array or table: {' '.join(io.SUFFIXES)}")
    add("-o", "--output", required=True, type=Path, help="the result; its suffix picks the format")
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help=f"draw before and after: {' '.join(_comparison_figure.SUFFIXES)}",
    )
    add(
        "--uncertainty",
        action="store_true",
        help="also write the standard deviation as OUTPUT-std, or a signal's band as OUTPUT-band.csv; slow",
    )
    add = parser.add_argument_group("where the input is ambiguous").add_argument
    add("--column", metavar="NAME", help="a table's column of values, by name or by number from 1")
    add("--decimal", choices=("point", "comma"), help="a table's decimal mark")
    add("--array", metavar="NAME", help="an array of a .npz or .mat, or a series of a TIFF by number from 1")
    add("--channel-axis", type=int, metavar="K", help="an array's axis of colours; -1 is the last")


def read_input(arguments: argparse.Namespace) -> io.Contents:
    """Also refuses any output that could not be written, so that no solve is wasted."""
    inputs = {"input": arguments.input, "point-spread function": _psf_argument.named_file(arguments.psf)[0]}
    _output.require_apart(arguments.output, inputs)
    if arguments.plot:
        _output.require_apart(arguments.plot, {**inputs, "output": arguments.output})
        _comparison_figure.require_can_draw(arguments.plot)
    choices = io.Choices(arguments.column, arguments.decimal, arguments.array, arguments.channel_axis)
    contents = io.read(arguments.input, choices)
    io.require_can_hold(arguments.output, contents)
    if arguments.uncertainty:
        path = _uncertainty_file.path_beside(arguments.output, contents)
        _output.require_apart(path, inputs)
        _output.require_writable(path)
    return contents


def write_outputs(arguments: argparse.Namespace, result: Deconvolution, contents: io.Contents) -> list[Path]:
    """The paths of the files with numbers."""
    paths = [arguments.output]
    io.write(arguments.output, result.value, contents)
    if result.uncertainty is not None:
        paths.append(_uncertainty_file.path_beside(arguments.output, contents))
        _uncertainty_file.write(paths[-1], result.uncertainty, contents)
    if arguments.plot:
        _comparison_figure.save(arguments.plot, contents, result.value, result.uncertainty)
    return paths
