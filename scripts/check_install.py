"""Install the committed package in a fresh environment, and use it outside the checkout.

lowest  the wheel, with the lowest versions that pyproject.toml allows, under the tests
mixed   the same, but with the newest JAX, as when pip keeps what it finds installed
newest  the wheel, with the newest versions for this Python, under the tests
git     from a git URL, with no extra, under `jaxstable demo`
"""

import argparse
import re
import shutil
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def lowest_versions(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
    extras = project["optional-dependencies"].values()
    requirements = [*project["dependencies"], *(each for extra in extras for each in extra)]
    return [
        f"{found[1]}=={found[2]}" for each in requirements if (found := re.match(r"(.+)>=([\w.]+)", each))
    ]


def check(way: str, folder: Path, for_pytest: list[str]) -> None:
    def run(*command: str | Path, cwd: Path = folder) -> None:
        subprocess.run(command, cwd=cwd, check=True)

    venv.create(folder / "venv", with_pip=True)
    programs, clone = folder / "venv/bin", folder / "clone"
    if way == "git":
        run(programs / "pip", "install", "--quiet", f"git+{ROOT.resolve().as_uri()}")
        run(programs / "jaxstable", "demo", "--quiet")
        return
    run("git", "clone", "--quiet", ROOT.resolve(), clone)
    run(programs / "pip", "wheel", "--quiet", "--no-deps", clone)
    pins = lowest_versions(clone / "pyproject.toml") if way != "newest" else []
    pins = [pin for pin in pins if way != "mixed" or not pin.startswith(("jax=", "jaxlib="))]
    (folder / "pins.txt").write_text("\n".join(pins))
    run(programs / "pip", "install", "--quiet", "-c", "pins.txt", f"{next(folder.glob('*.whl'))}[test]")
    run(
        programs / "python",
        "-c",
        "import jax, numpy; print('JAX', jax.__version__, 'NumPy', numpy.__version__)",
    )
    shutil.rmtree(clone / "jaxstable")  # so that only the wheel can be imported
    run(programs / "pytest", "-q", *(for_pytest or ["-n", "2"]), cwd=clone)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("way", choices=("lowest", "mixed", "newest", "git"))
    parser.add_argument("for_pytest", nargs=argparse.REMAINDER, help="arguments for pytest; by default -n 2")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check(arguments.way, Path(folder), arguments.for_pytest)


if __name__ == "__main__":
    main()
