"""The spherical stable density in mpmath, by series and integrals that the tables do not use."""

import functools

import mpmath as mp

DIGITS = 60


def _sum_if_it_settles(term, size):
    """A convergent or asymptotic series, or None if it cannot give 30 digits."""
    total, largest = mp.mpf(0), mp.mpf(0)
    for k in range(3000):
        bound = size(k)
        total, largest = total + term(k) * bound, max(largest, bound)
        if k > 1 and bound < abs(total) * 1e-32:
            return total if largest < abs(total) * 1e25 else None
        if bound > size(0) * 1e28:
            return None
    return None


def _near_origin(r, a, d):
    @functools.cache
    def size(k):
        gammas = mp.gamma((d + 2 * k) / a) / (mp.gamma(d / 2 + k) * mp.factorial(k))
        return 2 ** (1 - d) / (a * mp.pi ** (d / 2)) * gammas * (r / 2) ** (2 * k)

    return size(0) if r == 0 else _sum_if_it_settles(lambda k: (-1) ** k, size)


def _in_tail(r, a, d):
    @functools.cache
    def size(k):
        ka = (k + 1) * a
        gammas = mp.gamma(ka / 2 + 1) * mp.gamma((ka + d) / 2) / mp.factorial(k + 1)
        return gammas * (2 / r) ** ka / (mp.pi ** (d / 2 + 1) * r**d)

    return _sum_if_it_settles(lambda k: (-1) ** k * mp.sinpi((k + 1) * a / 2), size)


def _hankel(r, a, d):
    def integrand(t):
        wave = mp.cos(r * t) if d == 1 else t * mp.besselj(0, r * t) if d == 2 else t * mp.sin(r * t) / r
        return mp.exp(-(t**a)) * wave

    end = 80 ** (1 / a)
    with mp.workdps(35):
        integral = mp.quad(integrand, mp.linspace(0, end, int(end * r / 8) + 8))
    return integral / {1: mp.pi, 2: 2 * mp.pi, 3: 2 * mp.pi**2}[int(d)]


def _log_density(r, a, d):
    return mp.log(_near_origin(r, a, d) or _in_tail(r, a, d) or _hankel(r, a, d))


@functools.cache
def log_density(r, alpha, dim):
    with mp.workdps(DIGITS):
        return float(_log_density(mp.mpf(r), mp.mpf(alpha), mp.mpf(dim)))


@functools.cache
def slopes(r, alpha, dim):
    """The derivatives of the log-density in r > 0 and in alpha < 2."""
    with mp.workdps(DIGITS):
        r, a, d = mp.mpf(r), mp.mpf(alpha), mp.mpf(dim)
        dr, da = r * 1e-8, (2 - a) * 1e-6
        in_r = (_log_density(r + dr, a, d) - _log_density(r - dr, a, d)) / (2 * dr)
        in_alpha = (_log_density(r, a + da, d) - _log_density(r, a - da, d)) / (2 * da)
        return float(in_r), float(in_alpha)
