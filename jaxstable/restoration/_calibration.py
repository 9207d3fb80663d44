"""`reconstruct` for an `XRayTransform`, whose axis and cells may be off."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._preparation import replaced
from ..base._threads import one_blas_thread
from ..operators.xray._transform import XRayTransform
from ..selection.families._edges import Edges
from ..selection.predictive import _choice
from ..selection.predictive._scanner import Scan
from ..solvers._driver import Task
from ..spaces._space import Space
from . import _checks
from ._options import Options
from ._result import Reconstruction

NAMES = ("offset", "stripes", "dead")

Solve = Callable[[Any, Any, Any, Options], Reconstruction]


def _stated(scan: XRayTransform, calibration: Any) -> dict[str, Array]:
    if calibration is None or calibration is False:
        return {}
    if not isinstance(calibration, Mapping) or set(calibration) - set(NAMES):
        raise ValueError(
            f"calibration must be None, False or a dict with keys from {NAMES}, got {calibration!r:.60}"
        )
    found = {
        name: _arguments.float_array(f"calibration[{name!r}]", each) for name, each in calibration.items()
    }
    for name, each in found.items():
        shape = scan.angles.shape if name == "offset" else (scan.detectors,)
        if each.shape not in ((), shape):
            meaning = "angle" if name == "offset" else "cell"
            raise ValueError(
                f"calibration[{name!r}] must be one value, or one for each {meaning}, got shape {each.shape}"
            )
        _arguments.require_finite(f"calibration[{name!r}]", each)
    _arguments.require("calibration['dead']", found.get("dead", 0), lambda x: (x == 0) | (x == 1), "a mask")
    return found


def _with(
    calibration: dict[str, Any], solve: Solve, scan: XRayTransform, data: Any, *rest: Any
) -> Reconstruction:
    """The result for the corrected readings, with its fit in terms of the user's."""
    offset, stripes, dead = (calibration.get(name, 0.0) for name in NAMES)
    scan = replaced(scan, offset=offset, _is_offset_open=False) if "offset" in calibration else scan
    with jax.ensure_compile_time_eval():
        stripes, is_dead = (
            jnp.broadcast_to(each, (scan.detectors,)) for each in (stripes, jnp.asarray(dead, bool))
        )
        is_plain = not calibration.keys() & {"stripes", "dead"}
        data = data if is_plain else _arguments.float_array("data", data)
        if not is_plain and data.shape != (shape := (len(scan.angles), scan.detectors)):
            raise ValueError(f"forward(u) has shape {shape}, but data has shape {data.shape}")
        corrected = data if is_plain else jnp.where(is_dead, np.nan, data - stripes.astype(data.dtype))
    found = solve(scan, corrected, *rest)
    own = found.calibration or {"offset": scan.offset, "stripes": 0, "dead": False}
    stripes = stripes.astype(found.fitted.dtype)
    used = {"offset": own["offset"], "stripes": stripes + own["stripes"], "dead": is_dead | own["dead"]}
    found = replaced(found, calibration=used, _is_calibrated=found._is_calibrated or bool(calibration))
    if is_plain:
        return found
    return replaced(
        found, fitted=found.fitted + stripes, residuals=data.astype(stripes.dtype) - found.fitted - stripes
    )


def solved(solve: Solve, scan: XRayTransform, data: Any, init: Any, options: Options) -> Reconstruction:
    """`solve` gets the names of what is left to find, as the `calibration`."""
    stated = _stated(scan, options.calibration)
    wanted = [name for name in NAMES if name not in stated and (name != "offset" or scan._is_offset_open)]
    own = options._replace(calibration=options.calibration is not False and tuple(wanted))
    return _with(stated, solve, scan, data, init, own)


def searched(
    solve: Solve, scan: XRayTransform, task: Task, init: Array, options: Options
) -> Reconstruction | None:
    """None for a sound scan. `task` has its readings, under Gaussian noise."""
    limits = _checks.limits(options.bounds or ((0.0, None) if options.link else None), init, None, None)
    task = Task(replaced(task.likelihood, forward=replaced(scan, _is_offset_open=False)), init, limits)
    with one_blas_thread(), _choice.progress_bar(options.progress) as bar:
        edges, is_stated = Edges(Space(init.shape)), options.noise_std is not None
        search = Scan(task, edges, options.calibration, is_stated, bar.update)
        if not (faults := search.faults()).exist():
            return None
    data, plain = task.likelihood.data, options._replace(calibration=False)
    found = {"offset": scan.offset + faults.shift, "stripes": faults.stripes, "dead": faults.is_dead}
    if not (options.uncertainty and (faults.shift or faults.shares.any())):
        return _with(found, solve, scan, data, init, plain)
    held = _with(found, solve, scan, data, init, plain.without_draws())
    # The draws must not take the faults as known.
    chosen = plain._replace(**held.settings)._replace(calibration=False)
    free = solve(search.model(faults), jnp.where(faults.is_dead, np.nan, data), init, chosen)
    drawn = {name: getattr(free, name) for name in ("uncertainty", "_resolution")}
    return replaced(held, **drawn, warnings=held.warnings + free.warnings)
