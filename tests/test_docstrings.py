"""Each public call documents its arguments, its result and its errors, and has an example that runs."""

import ast
import dataclasses
import doctest
import functools
import inspect
import re
import textwrap
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib import pyplot

import jaxstable as js
from jaxstable.sampling._samples import ParameterSamples

REFERENCE = (Path(__file__).parents[1] / "docs/reference.md").read_text("utf-8")
RAISE_NOTHING = {"Potential.log_prob", "Potential.precision"}
# The results that have no example of their own, and whose example makes each.
MADE_BY = {
    "Deconvolution": "deconvolve",
    "MAPResult": "find_map",
    "PosteriorSamples.parameters[name]": "PosteriorSamples",
    "Reconstruction": "reconstruct",
    "stable.Fit": "stable.fit",
}


def public(name):
    if name == "PosteriorSamples.parameters[name]":
        return ParameterSamples
    return functools.reduce(getattr, name.split("."), js)


def stated_calls():
    """tests/test_interface.py holds the reference to the package, so these are all."""
    for name, remark in re.findall(r"^\| `([\w.]+)\(.*?\)` \|(.*)", REFERENCE, re.MULTILINE):
        yield name
        yield from re.findall(r"`([\w.]+)`", remark) if "the same" in remark else []


CALLS = list(stated_calls())
RESULTS = re.findall(r"^\| `([\w.\[\]]+)` \| `", REFERENCE.partition("## Attributes")[2], re.MULTILINE)
OTHERS = sorted({*js.__all__, "numpyro", "plot"} - {*CALLS, *RESULTS})  # the modules and the warnings
WITH_EXAMPLE = [name for name in sorted({*CALLS, *RESULTS, *OTHERS}) if ">>>" in (public(name).__doc__ or "")]


def section(item, title):
    """The text under this heading of the item's own docstring, or an empty one."""
    found = re.search(rf"^{title}:\n((?: .*\n?|\n)*)", inspect.cleandoc(item.__doc__ or ""), re.MULTILINE)
    return textwrap.dedent(found[1]).strip() if found else ""


def entries(item, title):
    return re.findall(r"^\**(\w+): \S", section(item, title), re.MULTILINE)


def example(item):
    return "".join(each.source for each in doctest.DocTestParser().get_examples(section(item, "Example")))


def called_in(code):
    """The last part of the name of each function that the code calls, and of each class that it extends."""
    nodes = list(ast.walk(ast.parse(code)))
    used = [node.func for node in nodes if isinstance(node, ast.Call)]
    used += [base for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases]
    return {ast.unparse(each).rpartition(".")[2] for each in used}


def calls_an_instance(code, kind):
    made = re.findall(rf"^(\w+) = js\.{kind.__name__}\(", code, re.MULTILINE)
    return not called_in(code).isdisjoint(made)


def faults_of_call(item, owner=None, *, raises=True):
    """A method's `owner` is its class, whose example may serve."""
    signature = inspect.signature(item.__init__ if inspect.isclass(item) else item)
    arguments, described = [name for name in signature.parameters if name != "self"], entries(item, "Args")
    yield from (f"{name} is not described" for name in arguments if name not in described)
    yield from (f"{name} is no argument" for name in described if name not in arguments)
    if not inspect.isclass(item) and signature.return_annotation is not None and not section(item, "Returns"):
        yield "no Returns"
    if raises != bool(entries(item, "Raises")):
        yield "no Raises" if raises else "is listed as raising nothing"
    if "warn(" in inspect.getsource(item) and not entries(item, "Warns"):
        yield "no Warns"
    code = example(item) + (example(owner) if owner else "")
    if not (
        calls_an_instance(code, owner) if item.__name__ == "__call__" else item.__name__ in called_in(code)
    ):
        yield "no example calls it"


def faults_of_result(kind):
    names = [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    names += [name for name, value in vars(kind).items() if isinstance(value, property)]
    described = entries(kind, "Attributes")
    yield from (f"{name} is not described" for name in names if name not in described)
    yield from (f"{name} is no attribute" for name in described if name not in names)


def test_the_whole_interface_is_found():
    assert {"find_map", "stable.logsf", "PointSampler.__call__", "numpyro.Prior"} < {*CALLS}
    assert {"Grid", "problems.Problem", *MADE_BY} < {*RESULTS}
    assert all(inspect.ismodule(public(name)) or issubclass(public(name), Warning) for name in OTHERS)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_is_documented(name):
    parent = public(name.rpartition(".")[0]) if "." in name else js
    owner = parent if inspect.isclass(parent) else None
    assert list(faults_of_call(public(name), owner, raises=name not in RAISE_NOTHING)) == []


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_documented(name):
    assert list(faults_of_result(public(name))) == []
    assert example(public(MADE_BY.get(name, name)))
    assert name not in MADE_BY or f"`{MADE_BY[name]}" in public(name).__doc__


@pytest.mark.parametrize("name", OTHERS)
def test_a_module_or_a_warning_has_an_example(name):
    assert f"js.{name}" in example(public(name))


@pytest.mark.parametrize(
    ("name", "old", "new", "faults"),
    [
        ("find_map", "history:", "memory:", ["history is not described", "memory is no argument"]),
        ("find_map", "Returns:", "Notes:", ["no Returns"]),
        ("find_map", "Raises:", "Notes:", ["no Raises"]),
        ("find_map", "Warns:", "Notes:", ["no Warns"]),
        ("find_map", "js.find_map(", "js.find_map, (", ["no example calls it"]),
        ("MAPResult", "steps:", "count:", ["steps is not described", "count is no attribute"]),
    ],
)
def test_a_damaged_docstring_is_noticed(name, old, new, faults, monkeypatch):
    item = public(name)
    monkeypatch.setattr(item, "__doc__", item.__doc__.replace(old, new))
    assert list(faults_of_result(item) if name in RESULTS else faults_of_call(item)) == faults


def test_a_model_that_is_only_made_does_not_count_as_called():
    made = "blur = js.Convolution([1.0])\n"
    assert not calls_an_instance(made, js.Convolution)
    assert calls_an_instance(made + "blur([2.0])", js.Convolution)


@pytest.mark.slow
@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
def test_the_examples_run():
    """As one test, so that one worker compiles what they share."""
    runner, report = doctest.DocTestRunner(verbose=False), []
    jax.config.update("jax_enable_x64", False)  # JAX's defaults, as a reader has them
    try:
        with jax.numpy_dtype_promotion("standard"):
            for name in WITH_EXAMPLE:
                given = {"__name__": "__main__", "jax": jax, "jnp": jnp, "np": np, "js": js}
                test = doctest.DocTestParser().get_doctest(public(name).__doc__, given, name, None, None)
                runner.run(test, out=report.append)
                pyplot.close("all")
    finally:
        jax.config.update("jax_enable_x64", True)
    assert not runner.failures, "".join(report)
    assert runner.tries >= len(WITH_EXAMPLE) > 0
