"""The public interface is a promise. docs/reference.md states it, and these tests hold the package to it."""

import argparse
import dataclasses
import inspect
import re
from pathlib import Path

import equinox as eqx

import jaxstable as js
from jaxstable import cli
from jaxstable.sampling._samples import ParameterSamples

REFERENCE = (Path(__file__).parents[1] / "docs/reference.md").read_text("utf-8")
FIELDS = {
    "stable.Fit": js.stable.Fit,
    "HybridDensity": js.HybridDensity,
    "MAPResult": js.MAPResult,
    "PosteriorSamples": js.PosteriorSamples,
    "PosteriorSamples.parameters[name]": ParameterSamples,
    "Reconstruction": js.Reconstruction,
    "Noise": js.Noise,
    "Deconvolution": js.Deconvolution,
    "Uncertainty": js.Uncertainty,
    "problems.Problem": js.problems.Problem,
    "Grid": js.Grid,
    "Mesh": js.Mesh,
}


def signature(function):
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for name, p in whole.parameters.items() if name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')


def members(kind):
    ours = (each for each in kind.__mro__ if each.__module__.startswith("jaxstable"))
    fields = {field.name for field in dataclasses.fields(kind)}
    for name in {name for each in ours for name in vars(each) if name == "__call__" or name[0] != "_"}:
        if name not in fields and callable(member := getattr(kind, name)):
            yield name, member


def calls(module, prefix=""):
    """Users do not make results themselves, and NumPyro defines its distributions' methods."""
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from calls(item, f"{name}.")
        elif item not in (js.ConvergenceWarning, js.ModelWarning):
            if prefix + name not in FIELDS or item in (js.Grid, js.Mesh):
                yield prefix + name + signature(item.__init__ if inspect.isclass(item) else item)
            if inspect.isclass(item) and issubclass(item, eqx.Module):
                yield from (f"{prefix}{name}.{method}{signature(f)}" for method, f in members(item))


def test_the_calls_are_those_of_the_reference():
    actual = {*calls(js), *calls(js.plot, "plot."), *calls(js.numpyro, "numpyro.")}
    stated = set()
    for name, arguments, remark in re.findall(r"^\| `([\w.]+)(\(.*?\))` \|(.*)", REFERENCE, re.MULTILINE):
        alike = re.findall(r"`([\w.]+)`", remark) if "the same" in remark else []
        stated |= {each + arguments for each in (name, *alike)}
    assert actual == stated


def test_the_results_have_the_fields_of_the_reference():
    for name, kind in FIELDS.items():
        stated = re.search(rf"^\| `{re.escape(name)}` \| (.*) \|$", REFERENCE, re.MULTILINE)[1]
        fields = {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
        properties = {key for key, value in vars(kind).items() if isinstance(value, property)}
        assert set(re.findall(r"`(\w+)`", stated)) == fields | properties, name


def test_the_commands_have_the_flags_of_the_reference():
    commands = next(each for each in cli._parser()._actions if isinstance(each, argparse._SubParsersAction))
    stated = dict(re.findall(r"^\| `jaxstable (\w+).*?` \| (.*) \|$", REFERENCE, re.MULTILINE))
    assert stated.keys() == commands.choices.keys()
    for name, parser in commands.choices.items():
        flags = {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}
        assert set(re.findall(r"`(-[\w-]+)`", stated[name])) == flags, name
