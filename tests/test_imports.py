"""Imports run one way."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import jaxstable

ROOT = Path(jaxstable.__file__).parents[1]
LAYERS = ["base", "distributions", "linalg", "spaces", "operators", "model", "system", "solvers", "sampling"]
LAYERS += ["selection", "restoration", "io", "problems", "numpyro", "plot", "cli", "__main__"]
BELOW = {layer: set(LAYERS[:place]) for place, layer in enumerate(LAYERS)}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("jaxstable/**/*.py")
}


def imported_by(module):
    package = ".".join(FILES[module].relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (whole if (whole := f"{base}.{each.name}") in FILES else base for each in node.names)


IMPORTS = {module: set(imported_by(module)) for module in FILES}


def layer(module):
    return [*module.split("."), None][1]


def test_each_layer_imports_only_those_below_it():
    for module in FILES.keys() - {"jaxstable"}:
        used = {layer(each) for each in IMPORTS[module] & FILES.keys()} & BELOW.keys()
        assert used <= BELOW.get(layer(module), set()) | {layer(module)}, module


def test_no_imports_run_in_a_circle():
    graph = {module: IMPORTS[module] & FILES.keys() for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_jaxopt_stays_behind_one_file():
    users = [module for module, used in IMPORTS.items() if any(each.startswith("jaxopt") for each in used)]
    assert users == ["jaxstable.solvers._jaxopt"]
