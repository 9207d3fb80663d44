"""The error bars of parameters: for each draw of the fields, a draw of what the data then leave open."""

from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from ..model._noise import Noise
from ..solvers._profile import Limits, Profiled, Values, flat
from . import _uncertainty
from ._uncertainty import Uncertainty

_LEAST_DRAWS = 400


@eqx.filter_jit
def _shifts(model: Profiled, values: Values, draws: Values) -> Array:
    def shift(fields: Values) -> Array:
        assert model.profile is not None
        return model.profile.shift(
            flat(model.data, model.data) - flat(model.forward(values | fields), model.data)
        )

    return jax.lax.map(shift, draws)


def spreads(
    model: Profiled,
    values: Values,
    limits: Limits,
    fields: Mapping[str, Uncertainty],
    noise: Noise,
    key: Array,
) -> dict[str, Uncertainty]:
    from scipy import signal  # slow to import

    assert model.profile is not None
    count = min(len(each.draws) for each in fields.values())
    shifts = np.asarray(
        _shifts(model, values, {name: jnp.asarray(each.draws[:count]) for name, each in fields.items()})
    )
    slopes, weights, ridge, covariance = (np.asarray(each, float) for each in jax.tree.leaves(model.profile))
    # The precision of the numbers, as the noise in neighbouring readings shares out its errors.
    rows, correlation = slopes * np.sqrt(weights), noise.correlation or 0.0
    carried = signal.lfilter([1], [1, -correlation], rows) @ rows.T
    middle = (
        carried
        + carried.T
        - rows @ rows.T
        + np.diag(np.where(rows.any(axis=1) | (ridge > 0), ridge, 1 / covariance.diagonal()))
    )
    units, rng = np.sqrt(middle.diagonal()), np.random.default_rng(np.asarray(jax.random.key_data(key)))
    pulls = rng.multivariate_normal(0 * units, middle / units / units[:, None], count, check_valid="ignore")
    x, unravel = ravel_pytree({name: values[name] for name in limits})
    drawn = jax.vmap(unravel)(jnp.asarray(np.asarray(x) + shifts + pulls * units @ covariance, x.dtype))
    like = next(iter(fields.values()))
    return {
        name: _uncertainty.of_draws(like, np.asarray(drawn[name]), jax.device_get(ends))
        for name, ends in limits.items()
    }


def complaints(model: Profiled, values: Values, limits: Limits) -> list[str]:
    """Of parameters on which no reading depends, or which another can stand in for."""
    assert model.profile is not None
    slopes, weights, ridge, covariance = (np.asarray(each, float) for each in jax.tree.leaves(model.profile))
    x, unravel = ravel_pytree({name: values[name] for name in limits})
    is_free = ravel_pytree(
        {
            name: (lower < values[name].astype(lower.dtype)) & (values[name].astype(upper.dtype) < upper)
            for name, (lower, upper) in limits.items()
        }
    )[0]
    told = np.einsum("ij,ji->i", covariance, slopes @ (weights * slopes).T)  # the share that the data fix
    is_open = unravel(jnp.asarray(np.asarray(is_free) & (told < 3 / 4), x.dtype))
    return [
        f"the data do not fix the parameter {name!r}. Check that forward uses it, and not just as it uses another"
        for name, own in is_open.items()
        if own.any()
    ]
