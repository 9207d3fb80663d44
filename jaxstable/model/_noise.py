"""What the noise is like, and the likelihood that says so."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._docstrings import filled
from ..base._preparation import replaced
from ._detector import DetectorLikelihood
from ._likelihood import GaussianLikelihood, Likelihood, StableLikelihood
from ._potential import StablePotential

KINDS = ("auto", "gaussian", "stable", "poisson")

DARK = 3 / 8  # Anscombe's least variance of a count

_STABLE_ALPHA = 1.5  # its core is close to a Gaussian
_SOUND = 0.95  # the share of the readings that no outlier is among
_LEAST_VARIANCE = 1e-3  # over that at the data's mean

_LAW = ("gain", "offset", "read_noise", "relative", "law")

with_shared_text = filled(
    detector="""
        gain: With the next three, the law of noise that grows with the signal. At the level m the variance is
            `read_noise**2 + gain * max(m - offset, 0)`. A gain of 0 makes it the same at every level.
        offset: The level of no signal. It needs `gain`.
        read_noise: The noise's standard deviation at that level. It needs `gain` or `relative`.
        relative: Adds `(relative * m)**2` to that variance, or `(relative * noise(m))**2` for your own law.
        correlation: For a signal, that of the noise in neighbouring readings, between -1 and 1. 0 rules it
            out.
        rounding: For a signal, the step to which the readings were rounded. Each is then an interval, and
            not a value. 0 rules it out.
        saturation: A reading at or above this is a bound, and not a value. A pair `(lower, upper)` gives a
            lower limit too.
        outliers: Whether the noise has outliers. None leaves that to `noise`.
    """
)


class Noise(eqx.Module):
    r"""The noise that `reconstruct` or `deconvolve` assumed: the `noise` of their result.

    `str(noise)` says it in words. If the noise grows with the signal, its variance at the level m is

    .. math:: \text{read noise}^2 + \text{gain} \max(m - \text{offset}, 0) + (\text{relative} \cdot m)^2.

    That law is scaled to agree with `std`. What the noise does not have is None.

    Attributes:
        std: The standard deviation at the data's mean, without any outliers.
        gain: The data's units for each count.
        offset: The level of no signal.
        read_noise: The standard deviation at that level.
        saturation: `(lower, upper)`, or None. A reading at or beyond either is a bound, and not a value.
        outliers: Whether the noise has outliers.
        relative: The standard deviation's share of the level.
        correlation: That of the noise in neighbouring readings.
        rounding: The step to which the readings were rounded, after the noise of `std` was added.
        law: Your own function of the level, if it was chosen. It takes the place of m beside `relative`.

    Example:
        >>> truth = np.repeat([0.0, 1.0, 0.3], 40)
        >>> psf = js.psf.gaussian(2.0, ndim=1)
        >>> data = js.Convolution(psf)(truth) + 0.01 * np.random.default_rng(0).normal(size=120)
        >>> noise = js.deconvolve(data, psf).noise
        >>> print(f"{noise.std:.2f}", noise.gain, noise.saturation)
        0.01 None None
    """

    std: Any = None
    gain: Any = None
    offset: Any = None
    read_noise: Any = None
    saturation: tuple[Any, Any] | None = None
    outliers: bool | None = eqx.field(static=True, default=None)
    relative: Any = None
    correlation: Any = None
    rounding: Any = None
    law: Callable[[Any], Any] | None = eqx.field(static=True, default=None)

    def __str__(self) -> str:
        return closed(self)._in_words()

    def _in_words(self) -> str:
        if self.law is not None:
            size = f"{self.relative:.3g} times {law_name(self.law)}"
            parts = [f"noise of {size} (and read noise {self.read_noise:.3g})"]
        elif self.relative is not None and self.gain is None:
            parts = [f"relative noise of {100 * self.relative:.3g}% (and read noise {self.read_noise:.3g})"]
        elif self.gain is None:
            parts = ["Gaussian noise" + ("" if np.ndim(self.std) else f" of {self.std:.3g}")]
        elif (self.gain, self.offset, self.read_noise) == (1, 0, 0):
            parts = ["the noise of plain counts"]
        else:
            law = f"gain {self.gain:.3g}, offset {self.offset:.5g} and read noise {self.read_noise:.3g}"
            parts = [f"noise that grows with the signal ({law})"]
        ends = [f"{end:.6g}" for end in self.saturation or () if np.isfinite(end)]
        return ", with ".join(
            parts
            + ([f"a correlation of {self.correlation:.2f} between neighbours"] if self.correlation else [])
            + ([f"readings rounded to {self.rounding:.6g}"] if self.rounding else [])
            + [f"readings clipped at {' and '.join(ends)}"] * bool(ends)
            + ["outliers"] * bool(self.outliers)
        )

    def _settings(self) -> dict[str, Any]:
        names = ("gain", "offset", "read_noise", "relative", "correlation", "rounding", "saturation")
        known = closed(self)
        named = {name: getattr(known, name) for name in names} | {"outliers": self.outliers or None}
        named["noise"] = known.law
        return {"noise_std": self.std} | {name: value for name, value in named.items() if value is not None}

    def _law(self, level: Any) -> Any:
        variance = self.read_noise**2
        if self.relative is not None:
            variance = variance + (self.relative * (level if self.law is None else self.law(level))) ** 2
        if self.gain is None:
            return variance
        light = level - self.offset
        return variance + self.gain * (light + abs(light)) / 2  # for any kind of array

    def _grows(self) -> bool:
        return self.gain is not None or self.relative is not None

    def _at(self, data: Any) -> "Noise":
        """With `std` and the law in agreement at the mean of these data."""
        if not self._grows():
            return self
        known = _arguments.concrete(data)
        xp, data = (jnp, data) if known is None else (np, known.astype(float, copy=False))
        mean = xp.nanmean(xp.minimum(data, xp.nanquantile(data, _SOUND)) if self.outliers else data)
        mean = mean if known is None else float(mean)
        variance = self._law(mean)
        if not _arguments.is_traced(variance) and variance == 0:  # no counts at all
            variance = (self.gain or 1.0) ** 2
        if self.std is None:
            return replaced(self, std=variance**0.5)
        factor = self.std / variance**0.5
        agrees = not _arguments.is_traced(factor) and abs(factor - 1) < 1e-12
        return self if agrees else replaced(self._times(factor), std=self.std)

    def _times(self, factor: Any) -> "Noise":
        factors = {"std": factor, "gain": factor**2, "read_noise": factor, "relative": factor}
        own = {name: value for name in factors if (value := getattr(self, name)) is not None}
        return replaced(self, **{name: factors[name] * value for name, value in own.items()})

    def _in_units(self, level: float, unit: float) -> "Noise":
        """That of (data - level) / unit."""
        ends: Any = self.saturation and tuple((end - level) / unit for end in self.saturation)
        moved = replaced(self, std=None if self.std is None else self.std / unit, saturation=ends)
        if self.relative is not None:
            shape = self.law or (lambda m: m)
            moved = replaced(
                moved, law=lambda m: shape(level + unit * m) / unit, read_noise=self.read_noise / unit
            )
        if self.gain is None:
            return moved
        law = {"gain": self.gain, "offset": self.offset - level, "read_noise": self.read_noise}
        return replaced(moved, **{name: value / unit for name, value in law.items()})

    def _variance(self, level: Any) -> Any:
        return self._law(level) if self._grows() else self.std**2

    def _std_at(self, level: Any) -> Any:
        """Never quite zero, so that it can weigh a reading."""
        if not self._grows():
            return self.std
        least = _LEAST_VARIANCE * self.std**2 if self.gain is None else DARK * self.gain**2
        return (self._law(level) + least) ** 0.5

    def _for_each_reading(self, data: Any, level: Any) -> Any:
        """The standard deviations at this level. The law is scaled to each `std` at the mean of the data."""
        if not self._grows():
            return self.std if isinstance(level, np.ndarray) else jnp.asarray(self.std)
        law, xp = replaced(self, std=None)._at(data), np if isinstance(level, np.ndarray) else jnp
        return (1 if self.std is None else self.std / law.std) * law._std_at(xp.nan_to_num(level))

    def _with_law(self, other: "Noise") -> "Noise":
        return replaced(self, **{name: getattr(other, name) for name in ("std", *_LAW)})

    def _leeway(self, level: Any) -> Any:
        """A standard deviation and one count: the unit in which outliers are judged."""
        return np.sqrt(self._variance(level)) + (self.gain or 0)

    def _ends(self, data: np.ndarray) -> list[Any]:
        """Of the saturation, rounded as these data are."""
        return [data.dtype.type(end) for end in self.saturation or (-np.inf, np.inf)]

    def _is_clipped(self, data: np.ndarray) -> np.ndarray:
        lower, upper = self._ends(data)
        return (data <= lower) | (data >= upper)

    def _standardised(self, data: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        """The residuals in standard deviations. Zero where a clipped reading is met, as a bound."""
        mean = np.where(self._is_clipped(data), np.clip(prediction, *self._ends(data)), prediction)
        if not self._grows():
            return (data - mean) / self.std
        # As by Anscombe's transform, under which a single count is no outlier.
        stds = (self._std_at(each) for each in (data, mean))
        return 2 * (data - mean) / sum(stds)

    def _least_level(self) -> float:
        """No light is less than none. Its level is unsure as far as the read noise hides it."""
        return (
            -np.inf
            if self.gain is None
            else self.offset - 2 * self.read_noise * (self.read_noise / self.gain)
        )

    def _likelihood(self, forward: Callable[[Array], Array], data: Any) -> Likelihood:
        """`_at` must have come first."""
        if self.relative is not None:  # such a law has no deviance in closed form, so the readings set it
            stds = self._std_at(jnp.nan_to_num(jnp.asarray(data, float)))
            return Noise(stds, saturation=self.saturation, outliers=self.outliers)._likelihood(forward, data)
        if self.gain is None and self.saturation is None:
            if self.outliers:
                return StableLikelihood(forward, data, _STABLE_ALPHA, self.std / 2**0.5)
            return GaussianLikelihood(forward, data, self.std)
        plain = GaussianLikelihood(forward, data, self.std)  # for its checks
        with jax.ensure_compile_time_eval():
            dark, typical = plain.noise_std**2, plain._typical_variance()
            if self.gain is not None:
                dark = jnp.maximum(jnp.asarray(self.read_noise**2, dark.dtype), _LEAST_VARIANCE * dark)
            numbers = (dark, self.gain, self.offset, self.saturation or (-np.inf, np.inf), _STABLE_ALPHA)
            *numbers, alpha = jax.tree.map(lambda x: jnp.asarray(x, plain.data.dtype), numbers)
        tails = StablePotential(alpha, 1) if self.outliers else None
        return DetectorLikelihood(plain.forward, plain.data, *numbers, tails, typical)  # type: ignore[call-arg]


COUNTS: dict[str, Any] = {"gain": 1.0, "offset": 0.0, "read_noise": 0.0}


def law_name(law: Callable[[Any], Any]) -> str:
    return getattr(law, "__name__", type(law).__name__)


def kind_and_law(noise: Any) -> tuple[str, Callable[[Any], Any] | None]:
    """From the argument `noise`. A user's law is one more that "auto" tries."""
    return ("auto", noise) if callable(noise) else (noise, None)


def _saturation(value: Any) -> Any:
    if value is None:
        return None
    pair = value if isinstance(value, (tuple, list)) else (None, value)
    if len(pair) != 2:
        raise ValueError(f"saturation must be a number or a pair (lower, upper), got {value!r:.60}")
    ends = [
        default if end is None else _arguments.number("saturation", end, None)
        for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    ]
    _arguments.require("upper - lower saturation", ends[1] - ends[0], lambda gap: gap > 0, "positive")
    return tuple(ends)


def _require_correlation(name: str, value: Any) -> None:
    _arguments.require(name, value, lambda known: abs(known) < 1, "between -1 and 1")


def given(kind: str, raw: Noise) -> Noise:
    """From the user's arguments, checked. None is what they leave open."""
    std, gain, offset, read_noise, outliers = raw.std, raw.gain, raw.offset, raw.read_noise, raw.outliers
    relative = _arguments.number("relative", raw.relative, _arguments.require_non_negative)
    correlation = _arguments.number("correlation", raw.correlation, _require_correlation)
    rounding = _arguments.number("rounding", raw.rounding, _arguments.require_non_negative)
    _arguments.require_choice("noise", kind, KINDS)
    _arguments.require_choice("outliers", outliers, (None, True, False))
    gain = _arguments.number("gain", gain, _arguments.require_non_negative)
    read_noise = _arguments.number("read_noise", read_noise, _arguments.require_non_negative)
    offset = _arguments.number("offset", offset, _arguments.require_finite)
    if gain is None and (offset is not None or (read_noise is not None and relative is None)):
        raise ValueError("offset and read_noise describe noise that grows with the signal: give gain too")
    offset = 0.0 if offset is None and gain is not None else offset
    read_noise = 0.0 if read_noise is None and (gain is not None or relative is not None) else read_noise
    if std is not None:
        _arguments.require_positive(
            "noise_std", jnp.nanmin(std) if _arguments.is_traced(std) else np.nanmin(std)
        )
    outliers = True if kind == "stable" and outliers is None else outliers
    effects = _saturation(raw.saturation), outliers, relative, correlation, rounding
    return Noise(std, gain, offset, read_noise, *effects, raw.law)


def law_for_each(kind: str, stated: Noise) -> Noise | None:
    """The noise, if it grows with the signal and has a `std` for each reading too."""
    law = closed(replaced(stated, **COUNTS) if kind == "poisson" and stated.gain is None else stated)
    return law if np.ndim(stated.std) and law._grows() else None


def require_unclipped(noise: Noise, data: Any) -> None:
    if noise.saturation is None or _arguments.is_traced((noise.saturation, data)):
        return
    if (noise._is_clipped(np.asarray(data)) | np.isnan(data)).all():
        raise ValueError(f"every reading is at or beyond the saturation {noise.saturation}")


def closed(noise: Noise) -> Noise:
    """With None for what is absent: a gain or another effect of zero, or no limits."""
    for name in ("gain", "relative", "correlation", "rounding"):
        if not _arguments.is_traced(value := getattr(noise, name)) and np.all(value == 0):
            noise = replaced(noise, **{name: None})
    if noise.gain is None:
        noise = replaced(noise, offset=None, read_noise=noise.read_noise if noise._grows() else None)
    if noise.relative is None:
        noise = replaced(noise, law=None)
    if not _arguments.is_traced(noise.saturation) and np.isinf(noise.saturation or ()).all():
        noise = replaced(noise, saturation=None)
    return replaced(noise, outliers=bool(noise.outliers))
