"""Solve the paper's 2-D deconvolution problem and draw the result."""

import argparse
from pathlib import Path

from .. import problems
from ..base import _output
from ..restoration._reconstruct import reconstruct


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("jaxstable-demo"),
        metavar="FOLDER",
        help="default: %(default)s",
    )


def run(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure  # slow to import, and other commands do without

    from .. import plot

    _output.make_folder(arguments.output)
    path = arguments.output / "demo.png"
    _output.require_writable(path)
    if not arguments.quiet:
        print("Restoring 256 x 256 nodes from 10,000 blurred, noisy readings.", flush=True)
    problem = problems.deconvolution_2d()
    forward, data = problem.likelihood.forward, problem.likelihood.data
    result = reconstruct(forward, data, problem.init, progress=not arguments.quiet)

    figure = Figure(figsize=(12.6, 3.4), layout="constrained")
    axes = plot.reconstruction(problem, result.value, axes=figure.subplots(1, 3))
    axes[-1].set_title("Reconstruction, with nothing tuned")
    with _output.atomic(path) as file:
        figure.savefig(file, format="png", dpi=110)
    print(f"wrote {path} (relative error {problem.error(result.value):.3f}, {result.steps} steps)")
