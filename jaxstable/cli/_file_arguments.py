"""The arguments of `deconvolve` that name its input and outputs."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from .. import io
from ..base import _output
from . import _comparison_figure, _psf_argument, _psf_file, _uncertainty_file
from ._excerpt import Excerpt
from ._planes import Put, Restored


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
    add("--save-psf", type=Path, metavar="FILE", help="also write the blur that was found or used")
    add(
        "--uncertainty",
        action="store_true",
        help="also write the standard deviation as OUTPUT-std, or a signal's band as OUTPUT-band.csv",
    )
    add = parser.add_argument_group("where the input is ambiguous").add_argument
    add("--column", metavar="NAME", help="a table's column of values, by name or by number from 1")
    add("--decimal", choices=("point", "comma"), help="a table's decimal mark")
    add(
        "--array",
        metavar="NAME",
        help="an array of a .npz or .mat, an HDU of a FITS file, or a TIFF's series from 1",
    )
    add("--channel-axis", type=int, metavar="K", help="an array's axis of colours or frames; -1 is the last")


def opened_input(arguments: argparse.Namespace) -> contextlib.AbstractContextManager[io.Contents]:
    choices = io.Choices(arguments.column, arguments.decimal, arguments.array, arguments.channel_axis)
    return io.opened(arguments.input, choices)


@contextlib.contextmanager
def created_outputs(
    arguments: argparse.Namespace, contents: io.Contents
) -> Iterator[tuple[list[Path], Put, Excerpt]]:
    """The paths of the files with numbers, what takes each plane, and what it keeps for a plot.

    An output that cannot be written is refused on entry, so that no solve is wasted.
    """
    spread = _uncertainty_file.path_beside(arguments.output, contents) if arguments.uncertainty else None
    psf, excerpt = _psf_argument.named_file(arguments.psf)[0], Excerpt(contents)
    _output.require_apart(
        {"input": arguments.input, "point-spread function": psf},
        {
            "output": arguments.output,
            "plot": arguments.plot,
            "uncertainty": spread,
            "blur": arguments.save_psf,
        },
    )
    if arguments.plot:
        _comparison_figure.require_can_draw(arguments.plot)
    if arguments.save_psf:
        _psf_file.require_can_save(arguments.save_psf, contents.ndim)
    with contextlib.ExitStack() as stack:
        put_value = stack.enter_context(io.created(arguments.output, contents))
        takers = [stack.enter_context(_uncertainty_file.created(spread, contents))] if spread else []

        def put(index: io.Index, restored: Restored) -> None:
            put_value(index, restored.value)
            for take in [*takers, excerpt.put] if arguments.plot else takers:
                take(index, restored)

        yield list(filter(None, (arguments.output, spread, arguments.save_psf))), put, excerpt
