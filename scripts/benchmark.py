"""Run the benchmarks beside their peers, and print the tables that docs/benchmarks.md holds.

A peer that is not installed is left out. Install them without their dependencies, since one pins an old JAX:
pip install pydantic msgpack pyyaml rich treescope astra-toolbox cvxopt dill joblib memoization numexpr
pip install algotom
pip install --no-deps cuqipy levy-stable levy-stable-jax scico flax deerlab pyeit shapely
"""

import argparse
import importlib
import multiprocessing
import sys
from pathlib import Path

from benchmarks import apart, report

# Each part's module and function.
PARTS = {
    "density": "density.main",
    "density-peers": "density_peers.main",
    "distribution": "distribution.main",
    "first-calls": "first_calls.main",
    "second-runs": "first_calls.commands",
    "cuqipy": "cuqipy.main",
    "models": "models.main",
    "reconstruct-blurs": "papers_problems.blurs",
    "reconstruct-conductivity": "papers_problems.conductivity",
    "deconvolution": "deconvolution.main",
    "conductivity": "conductivity.main",
    "elliptic": "elliptic.main",
    "elements": "meshes.elements",
    "meshes": "meshes.blurs",
    "meshes-time": "meshes.times",
    "convolution": "convolution.main",
    "quality": "quality.main",
    "spikes": "spikes.main",
    "smooth": "smooth.main",
    "signals": "signals.main",
    "signals-time": "signals.times",
    "pictures": "pictures.main",
    "pictures-volumes": "pictures.volumes",
    "pictures-steadiness": "pictures.steadiness",
    "pictures-bands": "pictures.bands",
    "pictures-time": "pictures.times",
    "cross-well": "own_problems.cross_well",
    "coils": "own_problems.coils",
    "lags": "own_problems.lags",
    "instruments": "own_problems.instruments",
    "black-box": "own_problems.black_box",
    "restoration-time": "restoration_time.main",
    "size": "size.main",
    "blind": "blind.formulas",
    "blind-cost": "blind.cost",
    "blind-sharp": "blind.sharp",
    "xray": "xray.projector",
    "xray-cost": "xray.cost",
    "xray-error-bars": "xray.error_bars",
    "xray-few-views": "xray.few_views",
    "scanners": "scanners.main",
    "cameras": "cameras.encodings",
    "cameras-blind": "cameras.blind",
    "cameras-varying": "cameras.varying",
    "cameras-wrong": "cameras.wrong",
    "noise-unknown": "measured.unknown_noise",
    "noise-warnings": "measured.silent_failures",
    "frames": "frames.main",
    "tables": "tables.main",
    "sampling-signal": "sampling.signal",
    "sampling-length": "sampling.length",
    "sampling-picture": "sampling.picture",
    "sampling-inferred": "inferred_prior.main",
    "error-bars": "error_bars.coverage",
    "error-bars-blur": "papers_error_bars.blur",
    "error-bars-conductivity": "papers_error_bars.conductivity",
    "error-bars-cost": "error_bars.cost",
}
ON_REQUEST = {
    "camera-shake": "camera_shake.main",
    "camera-shake-blind": "camera_shake.blind",
    "blind-development": "blind.development",
    "decay": "smooth.decay",
    "ktc": "ktc.main",
    "ktc-simulated": "ktc.simulated",
    "ktc-cost": "ktc.cost",
    "htc": "htc.arcs",
    "htc-binary": "htc.binary",
    "htc-few-views": "htc.few_views",
    "htc-mean": "htc.posterior_mean",
    "many-shapes": "first_calls.many_shapes",
    "xray-memory": "xray.memory",
    "error-bars-development": "error_bars.development",
    "models-development": "models.development",
    "size-volume": "size.volume",
    "noise-development": "measured.development",
    "quality-development": "quality.development",
    "pictures-development": "pictures.development",
    "own-development": "own_problems.development",
    "signals-development": "signals.development",
}


def run(target: str) -> None:
    apart.begin()
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the independent references
    module, function = target.split(".")
    getattr(importlib.import_module(f"benchmarks.{module}"), function)()


def main() -> None:
    targets = PARTS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="\n".join(targets))
    parts, failed = parser.parse_args().parts, []
    if unknown := set(parts) - set(targets):
        parser.error(f"no part is called {unknown.pop()}; the parts are {', '.join(targets)}")
    print(report.machine())
    for name in parts:
        print(f"\n## {name}", flush=True)
        # A process each, so that no part sees another's compiled code or peak memory.
        process = multiprocessing.get_context("spawn").Process(target=run, args=(targets[name],))
        process.start()
        process.join()
        failed += [name] if process.exitcode else []
    if failed:
        raise SystemExit(f"these parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
