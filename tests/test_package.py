import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd, check=False)


def test_import_is_silent_and_leaves_jax_alone():
    script = (
        "import jax; before = dict(jax.config.values); import jaxstable;"
        "assert all(jax.config.values[name] == value for name, value in before.items());"
        "assert not jax.live_arrays(); jaxstable.plot.signal"
    )
    done = python("-W", "error", "-c", script)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_demo_draws_its_figure(tmp_path):
    done = python("-m", "jaxstable", "demo", "-o", "new/folder", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "MAP:" in done.stderr
    assert "warning" not in done.stderr
    assert float(re.search(r"relative error ([\d.]+)", done.stdout)[1]) < 0.25
    with Image.open(tmp_path / "new/folder/demo.png") as figure:
        assert figure.width > 2 * figure.height


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
        if "```python" in page.read_text("utf-8")
    ],
    ids=lambda page: page.name,
)
def test_examples_in_the_docs_run(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    done = python("-W", "error::RuntimeWarning", "-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
