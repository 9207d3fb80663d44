"""Write a page for each public name, for autodoc to fill from its docstring, and one of the commands."""

import argparse
import dataclasses
import functools
import inspect
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxstable as js
from jaxstable import cli

# A module stands for all of its `__all__`.
TOPICS = {
    "Restoration": "reconstruct Reconstruction deconvolve Deconvolution estimate_psf Noise Uncertainty",
    "Your own problem": "External Parameter load",
    "Meshes": "Mesh ElectrodeModel",
    "Distributions": "stable spherical_stable HybridDensity",
    "Priors": "DifferencePrior MaternPrior StablePrior Term Potential HierarchicalPrior ParameterProcess",
    "Forward models": "Convolution VaryingConvolution ScatteredConvolution PointSampler XRayTransform psf "
    "Grid solve_elliptic",
    "Likelihoods": "GaussianLikelihood StableLikelihood PoissonLikelihood Posterior",
    "Estimates and samples": "find_map MAPResult sample_posterior PosteriorSamples",
    "Ready problems": "problems",
    "Plots": "plot",
    "NumPyro": "numpyro",
    "Warnings": "ConvergenceWarning ModelWarning",
}
ON_DEMAND = ["numpyro", "plot"]  # public, but kept out of `__all__` so that `import *` does not load them
RESULTS = {"Deconvolution", "Fit", "HybridDensity", "MAPResult", "Noise", "PosteriorSamples", "Problem"}
RESULTS |= {"Reconstruction", "Uncertainty"}  # users do not call their constructors

INTRODUCTION = """\
These pages are made from the docstrings, which `help` also shows. :doc:`/reference` has every call on one
page, and the rules that hold for all. The examples assume these imports:

.. code-block:: python

   import jax
   import jax.numpy as jnp
   import numpy as np

   import jaxstable as js
"""


def _get(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), js)


def _expanded(names: list[str]) -> Iterator[str]:
    for name in names:
        if isinstance(module := _get(name), ModuleType):
            yield from (f"{name}.{member}" for member in module.__all__)
        else:
            yield name


def _members(kind: Any) -> dict[str, Any]:
    """Its public methods and properties, but for those that another package defines or documents."""
    if not isinstance(kind, type) or not dataclasses.is_dataclass(kind):
        return {}
    fields = {field.name for field in dataclasses.fields(kind)}
    ours = (base for base in kind.__mro__ if base.__module__.startswith("jaxstable"))
    names = (name for base in ours for name in vars(base) if name == "__call__" or name[0] != "_")
    return {name: getattr(kind, name) for name in names if name not in fields}


@functools.cache
def public_names() -> set[str]:
    """All that has an entry, without the leading "jaxstable."."""
    names = list(_expanded(js.__all__ + ON_DEMAND))
    return {*names, *(f"{name}.{member}" for name in names for member in _members(_get(name)))}


def page_of(name: str) -> str:
    """`stable.Fit` and `stable.fit` need two files, also where file names ignore case."""
    has_twin = name != name.lower() and name.lower() in public_names()
    return f"jaxstable.{name}{'-class' * has_twin}"


def _heading(title: str, line: str = "=") -> str:
    return f"{title}\n{line * len(title)}\n"


def _entry(name: str) -> str:
    item = _get(name)
    if not inspect.getdoc(item):
        raise SystemExit(f"jaxstable.{name} has no docstring")
    if not isinstance(item, type):
        directive = f".. autofunction:: jaxstable::{name}"
    elif issubclass(item, Warning):
        directive = f".. autoexception:: jaxstable::{name}()"
    else:
        directive = f".. autoclass:: jaxstable::{name}{'()' * (item.__name__ in RESULTS)}"
    members = [
        f"   .. auto{'property' if isinstance(member, property) else 'method'}:: jaxstable::{name}.{key}\n"
        for key, member in _members(item).items()
        if callable(member) or member.__doc__
    ]
    return "\n".join([_heading(f"jaxstable.{name}"), directive + "\n", *members])


def _summaries(names: list[str]) -> str:
    rows = []
    for name in names:
        summary = (inspect.getdoc(_get(name)) or "").split("\n\n")[0].replace("\n", " ")
        rows.append(f"   * - `{name}`\n     - {summary}\n")
    return ".. list-table::\n   :widths: 1 2\n\n" + "".join(rows)


def _toctree(entries: list[str]) -> str:
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {entry}\n" for entry in entries)


def _commands() -> str:
    parser = cli._parser()
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    parts = [_heading("Commands"), "This is what each command prints for `--help`.\n"]
    for command in (parser, *commands.choices.values()):
        command.formatter_class = functools.partial(argparse.HelpFormatter, width=86)
        text = "".join(f"   {line}\n" for line in command.format_help().splitlines())
        parts += [_heading(command.prog, "-"), f".. code-block:: text\n\n{text}"]
    return "\n".join(parts)


def write(folder: Path) -> None:
    listed = [name for names in TOPICS.values() for name in names.split()]
    if odd := {*js.__all__, *ON_DEMAND} ^ set(listed):
        raise SystemExit(f"TOPICS in {__file__} and jaxstable.__all__ differ in {sorted(odd)}")
    pages, index, topics = {"commands": _commands()}, [_heading("Python API"), INTRODUCTION], []
    for topic, members in TOPICS.items():
        names = list(_expanded(members.split()))
        topics.append(topic.lower().replace(" ", "-"))
        menu = _toctree([f"{name} <{page_of(name)}>" for name in names])
        pages[topics[-1]] = "\n".join([_heading(topic), _summaries(names), menu])
        pages |= {page_of(name): _entry(name) for name in names}
        index += [_heading(topic, "-"), _summaries(names)]
    index.insert(2, _toctree(topics))
    folder.mkdir()
    for page, text in (pages | {"index": "\n".join(index)}).items():
        (folder / f"{page}.rst").write_text(text, "utf-8")
