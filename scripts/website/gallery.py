"""Make a page of each notebook, with its stored outputs, and an index of their pictures."""

import base64
import shutil
from pathlib import Path

import nbformat

from . import NOTEBOOKS
from .pages import relink, toctree

TOPICS = {
    "Stable laws and priors": ["densities", "priors-1d", "hierarchy-2d"],
    "Inverse problems": ["deconvolution-2d", "real-photographs", "tomography", "conductivity", "impedance"],
    "Your own problem": ["travel-times", "mri", "relaxation-times"],
    "Uncertainty": ["uncertainty", "sampling"],
    "Machine learning": ["learning-the-prior", "stable-weights"],
}


def _thumbnail(notebook: nbformat.NotebookNode) -> bytes:
    """The first picture of the cell that is tagged "thumbnail", or else of the notebook."""
    cells = [cell for cell in notebook.cells if "thumbnail" in cell.metadata.get("tags", [])]
    outputs = (
        output.get("data", {}) for cell in cells or notebook.cells for output in cell.get("outputs", [])
    )
    return base64.b64decode(next(data["image/png"] for data in outputs if "image/png" in data))


def _write_page(name: str, source: Path) -> str:
    """Gives the notebook's entry in the index."""
    file = NOTEBOOKS / f"{name}.ipynb"
    shutil.copy(file, source / "downloads")
    notebook = nbformat.read(file, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, file, source)
    title = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
    notebook.cells[0].source += f"\n\n{{download}}`Download this notebook </downloads/{file.name}>`"
    nbformat.write(notebook, source / "gallery" / file.name)
    (source / f"gallery/{name}-thumbnail.png").write_bytes(_thumbnail(notebook))
    return f"- [![]({name}-thumbnail.png){title}]({file.name})"


def write(source: Path) -> None:
    listed = [name for names in TOPICS.values() for name in names]
    if odd := {file.stem for file in NOTEBOOKS.glob("*.ipynb")} ^ set(listed):
        raise SystemExit(f"TOPICS in {__file__} and the notebooks differ in {sorted(odd)}")
    for folder in ("gallery", "downloads"):
        (source / folder).mkdir(exist_ok=True)
    lines = ["# Gallery", "", "Each example is a Jupyter notebook, which you can download and run."]
    for topic, names in TOPICS.items():
        cards = [_write_page(name, source) for name in names]
        lines += ["", f"## {topic}", "", "```{container} gallery", *cards, "```"]
    (source / "gallery/index.md").write_text("\n".join([*lines, toctree(listed)]), "utf-8")
