"""Any forward model, with nothing to tune."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array, Device
from jax.typing import ArrayLike

from ..base import _arguments, _callbacks
from ..base._precision import with_full_products
from ..base._preparation import replaced
from ..base._warnings import ModelWarning, warn
from ..model import _noise
from ..operators._electrodes import ElectrodeModel
from ..operators._external import External
from ..operators._matrix import as_model
from ..operators.xray._transform import XRayTransform
from ..spaces._mesh import Mesh
from . import _calibration, _field, _rounds
from ._options import OF_DATA_SET, OF_FIELD, OF_SPACE, Options
from ._result import Reconstruction

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[str, T] | None


@_callbacks.with_own_errors
@with_full_products
@_noise.with_shared_text
def reconstruct(
    forward: Any,
    data: Any,
    init: Any,
    *,
    prior: Any = "auto",
    noise: str | Callable[[Array], Array] = "auto",
    noise_std: ByName[ArrayLike] = None,
    gain: ByName[ArrayLike] = None,
    offset: ByName[ArrayLike] = None,
    read_noise: ByName[ArrayLike] = None,
    relative: ByName[ArrayLike] = None,
    correlation: ArrayLike | None = None,
    rounding: ArrayLike | None = None,
    saturation: Any = None,
    outliers: bool | None = None,
    alpha: ByName[ArrayLike] = None,
    scale: ByName[ArrayLike] = None,
    weight: ByName[ArrayLike] = None,
    order: ByName[int] = None,
    tv_weight: ByName[ArrayLike] = None,
    components: ByName[Mapping[str, ArrayLike]] = None,
    bounds: ByName[tuple[Any, Any]] = None,
    link: ByName[str] = None,
    reference: ByName[ArrayLike] = None,
    spacing: Any = None,
    mesh: ByName[Mesh] = None,
    calibration: Mapping[str, ArrayLike] | Literal[False] | None = None,
    uncertainty: bool = False,
    chains: int | None = None,
    devices: Sequence[Device] | None = None,
    key: Array | None = None,
    progress: bool = False,
) -> Reconstruction:
    r"""Solve an inverse problem under a stable prior, with nothing to tune.

    .. math:: \text{data} = \text{forward}(u) + \text{noise}

    The estimate of u is a mode of the posterior. The settings that you give are held fixed. For a signal,
    the prior and the noise are chosen together by their evidence: the probability that they give the data.
    For a picture, a prior of your own, or one with some of its numbers given, the rest is chosen by how well
    the estimate predicts withheld readings. On a `mesh`, the evidence at the mode chooses.

    With `**result.settings` beside the same other arguments, the call repeats a result without the search. It
    then runs under `jit` and `vmap`, as it does for a signal with nothing given. It has derivatives at those
    settings, in the data, the settings, the bounds and all that `forward` holds or closes over.

    Args:
        forward: The forward model: a JAX function, linear or not, from what is like `init` to what is like
            `data`. Or an `External` model. Or a matrix, which acts on the flattened unknown: NumPy's or
            JAX's, dense or sparse, or a `LinearOperator` of SciPy or PyLops. For a dict of data sets it may
            be a dict of those.
        data: The real or complex readings. Those that are NaN or masked are missing. Or a dict of data sets,
            each with its own noise. Each of `noise_std`, `gain`, `offset`, `read_noise` and `relative`
            may then be a dict too.
        init: A real or complex signal, picture or volume, which gives the unknown its shape and dtype. A
            nonlinear model is first linearised there. Or a dict of such fields and of `Parameter` objects.
            Each argument from `alpha` to `mesh`, and `prior`, then holds for all fields or is a dict.
        prior: "edges" is for flat pieces, and "spikes" for isolated values on zero. "smooth" is for smooth
            scenes with few or no jumps, and "texture" for photographs. "auto" chooses among these four. With
            any of the prior's numbers given, it is "edges". "binary" is "edges" for an object of one
            material: it draws each node to one of its `bounds`. You may also pass a prior of your own.
            `scale` and `weight` then multiply its own, so `scale=1, weight=1` keeps it as it is. A list of
            names and priors, such as `["auto", own]`, chooses among them all.
        noise: "auto" finds out whether the noise grows with the signal, is clipped, or has outliers, and for
            a signal whether it is correlated or rounded. A function from a reading's level to its standard
            deviation, up to a factor, is tried beside those.
            The other choices are "gaussian", "stable" for
            outliers, and "poisson" for counts, whose gain is checked. With `noise_std` and all of the
            prior's settings given, nothing is looked for, but for the outliers beside `components`.
        noise_std: The noise's standard deviation: a number, or one for each reading. It holds at the data's
            mean level, and leaves out any outliers. For complex data it is that of each of the two parts.
        {detector}
        alpha: The prior's stability, in [0.1, 2]. A smaller one gives sharper edges.
        scale: The prior's scale, in the units of u, or of log u under `link="log"`.
        weight: A positive number that multiplies the prior's log-density.
        order: For "edges", 1 favours flat pieces and 2 straight ones. It is chosen for signals, and else 1.
            For "smooth" with `alpha=2` it is that of a Gaussian field, from 1 to 3.
        tv_weight: The weight of a total-variation prior that multiplies "edges". It is chosen together with
            `weight`, and only if there are fewer readings than unknowns. 0 leaves it out.
        components: For a signal, the parts of its prior, as a result has them. With them, `alpha`, `scale`
            and `weight` default to 1, and `prior` and `order` have no effect. On a mesh, a Gaussian field's
            "length", over the side of a square or cube of the mesh's size; or for edges the relative weight
            with which values are drawn to one "background".
        bounds: `(lower, upper)` on u. Each is None, a number or an array, and they may coincide. Without
            them and without a link, `noise="poisson"` implies a lower bound of 0.
        link: "log" puts the prior on log u, for a positive unknown such as a conductivity.
        reference: A known background, as a number or an array. The prior is then on u - reference, or under
            `link="log"` on log(u / reference).
        spacing: The size of the cells, if they are not square or not even. For each axis it has a number, or
            an array with the width of each cell. Only the ratios matter.
        mesh: The `Mesh` on whose points the unknown lives. `init` then has a value for each. The priors are
            "edges", "smooth" and "spikes", as integrals over the mesh, or one of your own. An
            `ElectrodeModel` as `forward` brings its own.
        calibration: For an `XRayTransform`, what is known of the scanner, as a result has it: the axis's
            "offset", each cell's own offset as "stripes", and a mask of "dead" cells. The rest is found along
            with the settings, but for an offset that the transform was given. False looks for nothing.
        uncertainty: Whether to draw from a posterior too, whose prior is chosen for that. The result's
            `uncertainty` then has the posterior mean, error bars and the draws.
        chains: The number of chains that make those draws, at least 2. The default is 16 short ones, or for
            most signals 2 longer ones.
        devices: The devices that share the chains equally, such as `jax.devices()`. Without them the cores
            do.
        key: A JAX random key, for the withheld readings and the draws. Without one they are always the
            same.
        progress: Whether to show the progress.

    Returns:
        A `Reconstruction`, with the estimate as its `value` and the settings that were used.

    Raises:
        ValueError: If an argument is out of range, or does not go with another. If `forward(init)` does not
            fit `data`, is not finite, or has a derivative of zero. If settings must be chosen from fewer
            than 10 readings. If readings must be withheld, or the uncertainty drawn, under `jit`, `vmap` or
            `grad`. If the unknown is too large for `uncertainty`.

    Warns:
        ConvergenceWarning: If the solver did not converge, or the chains of the uncertainty did not mix.
        ModelWarning: If the data contradict the model, or are next to pure noise under it. Also if the
            uncertainty is asked for where the data do not reach: in a part of a signal, or between the views
            of an `XRayTransform`.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> forward, data = problem.likelihood.forward, problem.likelihood.data
        >>> result = js.reconstruct(forward, data, problem.init)
        >>> print(result.converged, f"noise {result.noise_std:.2f}", problem.error(result.value) < 0.2)
        True noise 0.02 True
    """
    if (
        mesh is None
        and isinstance(forward, ElectrodeModel)
        and np.shape(init) == forward.mesh.point_sizes.shape
    ):
        mesh = forward.mesh
    given = locals()
    options, before = Options(**{name: given[name] for name in Options._fields}), _callbacks.runs()
    has_names = [isinstance(each, Mapping) for each in (data, init)]
    options.require_no_dicts(() if has_names[0] else OF_DATA_SET, "data")
    options.require_no_dicts(() if has_names[1] else OF_FIELD + OF_SPACE, "init")
    solve = (_rounds if any(has_names) else _field).solved
    if isinstance(forward, XRayTransform) and not any(has_names):
        solve = functools.partial(_calibration.solved, solve)
    elif calibration is not None and calibration is not False:
        raise ValueError("calibration is for an XRayTransform as forward, with one array as data and as init")
    found = solve(as_model(forward, data), data, init, options)
    if _callbacks.runs() == before or _arguments.is_traced(found):
        return found
    jax.block_until_ready(found)
    for complaint in (complaints := forward._complaints(found.value) if type(forward) is External else []):
        warn(complaint, ModelWarning)
    return replaced(found, warnings=(*complaints, *found.warnings), runs=_callbacks.runs() - before)
