"""A dict of data sets, each with its own noise. The solver sees them in a row, in units of that noise."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._preparation import prepared, replaced
from ..base._rounding import three_digits
from ..base._types import Floats
from ..model import _noise
from ..model._noise import Noise
from ..selection.evidence._noises import is_known
from ..selection.noise import _choice, _laws
from ..selection.noise._level import estimate_noise_std, robust_std
from ..selection.noise._residuals import Residuals, outlying
from ..spaces._layout import Layout
from ._checks import LEAST_READINGS
from ._options import OF_DATA_SET, Options
from ._result import Reconstruction

_SETTLED = 0.1  # the change of a level's logarithm
_FAINTEST = 1e-7  # of the readings' size

Noises = dict[str, Noise]


class _Whitened(eqx.Module):
    forward: Callable[[Any], Any]
    stds: Array
    layout: Layout = eqx.field(static=True)

    def __call__(self, u: Any) -> Array:
        found, shapes = self.forward(u), self.layout.structure.unflatten(self.layout.shapes)
        if not isinstance(found, Mapping) or set(found) != set(shapes):
            got = f"the keys {list(found)}" if isinstance(found, Mapping) else f"a {type(found).__name__}"
            raise ValueError(f"forward(u) must be a dict with the keys of data, {list(shapes)}, got {got}")
        for (name, shape), is_complex in zip(shapes.items(), self.layout.are_complex, strict=True):
            if np.shape(found[name]) != shape:
                raise ValueError(
                    f"forward(u)[{name!r}] has shape {np.shape(found[name])}, "
                    f"but data[{name!r}] has shape {shape}"
                )
            if np.iscomplexobj(found[name]) and not is_complex:
                raise ValueError(f"forward(u)[{name!r}] is complex, but data[{name!r}] is real")
        parts = self.layout.parts(dict(found))
        return jnp.concatenate([jnp.asarray(part, self.stds.dtype) for part in parts]) / self.stds

    def _prepared(self, u: Any) -> "_Whitened":
        return replaced(self, forward=prepared(self.forward, u))


class DataSets:
    def __init__(self, data: Mapping[str, Any], options: Options, dtype: np.dtype) -> None:
        _arguments.require_names("data", data)
        for argument in ("saturation", "rounding"):
            if getattr(options, argument) is not None:
                raise ValueError(
                    f"{argument} is for one array of data. In a dict, mark such readings with NaN"
                )
        self.kind, law = _noise.kind_and_law(options.noise)
        arrays = {name: _arguments.array(f"data[{name!r}]", data[name]) for name in sorted(data)}
        self.layout, self._options, self._dtype = Layout.of(arrays), options, dtype
        self.data, self.stated = dict[str, Any](), dict[str, Noise]()
        for name, values in arrays.items():
            label, own = f"data[{name!r}]", options.of_entry(name, OF_DATA_SET, list(data), "data sets")
            layout = Layout.of(values if np.iscomplexobj(values) else _arguments.real(label, values))
            _arguments.require(
                label, values, lambda y: ~np.isinf(y), "finite, or NaN where a reading is missing"
            )
            std = own.noise_std if own.noise_std is None else _arguments.real("noise_std", own.noise_std)
            _arguments.require_one_each(f"noise_std[{name!r}]", std, values.shape)
            stated = _noise.given(
                self.kind, Noise(std, own.gain, own.offset, own.read_noise, relative=own.relative, law=law)
            )
            if not is_known(stated):
                _arguments.require_known(f"{label}, without its noise_std,", values)
                if (count := np.count_nonzero(~np.isnan(values))) < LEAST_READINGS:
                    raise ValueError(
                        f"{label} has {count} readings, too few to show their noise. Give noise_std[{name!r}]"
                    )
            if layout.are_complex[0] and (self.kind == "poisson" or _noise.closed(stated)._grows()):
                raise ValueError(f"{label} is complex, so its noise cannot grow with it. Give its noise_std")
            # A complex reading is missing if either part is.
            is_known_array = layout.are_complex[0] and isinstance(values, np.ndarray)
            self.data[name] = np.where(np.isnan(values), np.nan * 1j, values) if is_known_array else values
            self.stated[name] = stated
        self.is_open = not all(map(is_known, self.stated.values()))
        # If no level is given, only their ratios are ours to find.
        self._is_free = not any(map(is_known, self.stated.values()))

    def first(self) -> Noises:
        """The finest detail, which is the noise or more."""

        def of(values: np.ndarray, stated: Noise) -> Noise:
            if is_known(stated):
                return _noise.closed(stated)
            real = np.atleast_1d(np.real(values).squeeze()).astype(float)
            return Noise(estimate_noise_std(real, None) or float(np.nanmax(np.abs(values))) or 1.0)

        return {name: of(self.data[name], stated) for name, stated in self.stated.items()}

    def stds(self, noises: Noises, fitted: Mapping[str, Any]) -> Array:
        """In a row."""

        def of(name: str) -> Array:
            values, noise = jnp.asarray(self.data[name]), noises[name]
            own = (
                noise._for_each_reading(values.astype(float), jnp.asarray(fitted[name], float))
                if noise._grows()
                else noise.std
            )
            own = jnp.where(jnp.isnan(values), 1, jnp.asarray(own, self._dtype)).ravel()
            return jnp.tile(own, 1 + np.iscomplexobj(values))

        return jnp.concatenate([of(name) for name in self.data])

    def whitened(self, forward: Callable[[Any], Any], stds: Array) -> tuple[_Whitened, Array, Options]:
        """The model, the data, and options that leave to the solver what the sets have in common."""
        readings = jnp.concatenate([jnp.asarray(part, self._dtype) for part in self.layout.parts(self.data)])
        options = self._options._replace(
            noise_std=None if self._is_free else 1.0,
            gain=0.0,
            offset=None,
            read_noise=None,
            relative=0.0,
            noise=self.kind if self.kind != "poisson" else "auto",
            saturation=(None, None),
            rounding=0.0,
        )
        return _Whitened(forward, stds, self.layout), readings / stds, options

    def used(self, noises: Noises, common: Noise) -> Noises:
        """With what the solver found."""

        def of(name: str, noise: Noise) -> Noise:
            noise = noise._times(common.std) if self._is_free else noise
            noise = noise if np.ndim(noise.std) else noise._at(self.data[name])
            return replaced(noise, outliers=common.outliers, correlation=common.correlation)

        return {name: of(name, noise) for name, noise in noises.items()}

    def renewed(
        self, noises: Noises, stds: Array, found: Reconstruction, left_of: Callable[[Array], Array]
    ) -> tuple[Noises, Array, bool]:
        """From the residuals, as in Helmert's method. Also the new `stds`, and whether they are as before.

        A set's degrees of freedom are what the fit leaves of a small disturbance (Ye 1998).
        """
        level, fit, errors = (
            float(found.noise.std),
            np.asarray(found.fitted, float),
            np.asarray(found.residuals, float),
        )
        noises, scales = dict(noises), np.asarray(stds, float)
        if self.is_open:
            push = np.random.default_rng(0).choice([-level / 2, level / 2], len(fit))
            left = np.asarray(left_of(jnp.asarray(push, self._dtype))) / push
            rows = zip(
                *map(self.layout.split, (errors * scales, fit * scales, left, level * scales)),
                strict=True,
            )
            for name, row in zip(self.data, rows, strict=True):
                if not is_known(self.stated[name]):
                    noises[name] = self._noise_of(name, *(each[~np.isnan(row[0])] for each in row))
        new = self.stds(noises, self.layout.unpacked(fit * scales))
        changes = [
            np.nanmean(np.abs(each))
            for each in self.layout.split(np.log(new / (level * scales)) + 0 * errors)
        ]
        return noises, new, bool(np.nanmax(changes) < _SETTLED)

    def _noise_of(self, name: str, errors: Floats, fit: Floats, left: Floats, last: Floats) -> Noise:
        freedom, floor = max(float(np.sum(left)), 0.0), _FAINTEST * np.abs(fit + errors).max() or 1.0
        # The posterior mean, with one reading at the last level. A set that the fit follows keeps its noise.
        variance = (len(errors) * robust_std(errors / last) ** 2 + 1) / max(min(freedom, len(errors)) - 1, 1)
        even = Noise(three_digits(max(float(np.sqrt(variance * np.mean(last**2))), floor)))
        if (
            self.kind not in ("auto", "poisson")
            or np.iscomplexobj(self.data[name])
            or not 2 * freedom > 3 * LEAST_READINGS + len(errors)
        ):
            return even
        is_sound, stated = ~outlying(errors / last), self.stated[name]
        samples = Residuals(errors[is_sound] * min(freedom / len(errors), 1) ** -0.5, fit[is_sound], floor)
        readings = np.asarray(self.data[name], float)
        law = _choice.law(
            samples,
            _laws.constant(samples),
            readings[~np.isnan(readings)],
            stated,
            is_counted=self.kind == "poisson",
        )
        return law if law._grows() and stated.gain is None else even
