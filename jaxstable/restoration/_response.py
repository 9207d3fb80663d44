"""How a result follows small changes of its data, under the settings that it has."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ..base import _arguments, _warnings
from ..solvers._profile import flat
from ..spaces._layout import Layout
from . import _field
from ._options import Options
from ._result import Reconstruction
from .mesh._mode import MeshMode
from .signal._outcome import Unbuilt


def _of_system(found: Reconstruction, data: Array, pushes: Array) -> tuple[Array, Array]:
    """Exactly, since a new search for the steps might find others."""
    (mode, unknown, *_), rows, is_complex = found._mode, len(pushes), jnp.iscomplexobj(data)
    pushes = pushes.reshape(rows, 2, -1).swapaxes(1, 2) if is_complex else pushes
    moves, seen = found._posterior.responses(pushes.reshape(rows, *found._posterior.data.shape))
    seen = seen.reshape(rows, -1, 2).swapaxes(1, 2) if is_complex else seen
    return jax.vmap(lambda move: jax.jvp(unknown.value, (mode,), (move,))[1])(moves), seen.reshape(rows, -1)


def responses(
    found: Reconstruction, forward: Callable[[Array], Array], data: Array, options: Options, pushes: Array
) -> tuple[Array, Array]:
    """The changes of its value and of its readings. Those and the `pushes` have real numbers in each row."""
    if isinstance(found._posterior, Unbuilt) or (
        isinstance(found._posterior, MeshMode) and not _arguments.is_traced((found, pushes))
    ):
        return _of_system(found, data, pushes)
    if not (isinstance(options.prior, (list, tuple)) or _arguments.is_traced(found)):
        options = options._replace(**found.settings)
    with _warnings.held():
        moved = (data, *(data + Layout.of(data).unpacked(push) for push in pushes))
        before, *others = (_field.solved(forward, each, found.value, options) for each in moved)
    changes = [(each.value - before.value, flat(each.fitted - before.fitted, data)) for each in others]
    return jax.tree.map(lambda *rows: jnp.stack(rows), *changes)
