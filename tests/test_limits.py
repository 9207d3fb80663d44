"""A size beyond its limit is refused by name, before any large array is made."""

import tracemalloc

import jax
import numpy as np
import pytest
from command import run

import jaxstable as js

KEY, DATA, PICTURE = jax.random.key(0), np.repeat([0.0, 1.0], 60), np.eye(20)
PRIOR, WIDE = js.DifferencePrior(1.0, 0.1), np.broadcast_to(1.0, (3201, 3201))
POSTERIOR = js.Posterior(js.GaussianLikelihood(js.Convolution([0.2, 0.6, 0.2]), DATA, 0.1), PRIOR)


def sample(**options):
    return js.sample_posterior(KEY, POSTERIOR, DATA, **options)


CALLS = [
    ("chains", lambda n: sample(chains=n)),
    ("draws", lambda n: sample(draws=n)),
    ("warmup", lambda n: sample(warmup=n)),
    ("chains and draws.*keep_draws=False", lambda _: sample(chains=1000, draws=10**6)),
    ("chains", lambda n: js.deconvolve(DATA, uncertainty=True, chains=n)),
    ("chains", lambda n: js.reconstruct(np.eye(120), DATA, DATA, uncertainty=True, chains=n)),
    ("history", lambda n: js.find_map(POSTERIOR, DATA, history=n)),
    ("max_steps", lambda n: js.deconvolve(DATA, max_steps=100 * n)),
    ("order", lambda n: js.MaternPrior(1.0, 1.0, 2.0, order=n // 100)),
    ("order", lambda n: js.DifferencePrior(1.0, 1.0, order=n)),
    ("psf has shape", lambda _: js.deconvolve(PICTURE, WIDE)),
    ("psf has shape", lambda _: js.estimate_psf(PICTURE, start=WIDE)),
    ("psf.*too large", lambda _: js.reconstruct(js.Convolution(WIDE[:601, :601]), PICTURE, PICTURE)),
    ("sigma", lambda n: js.psf.gaussian(n)),
    ("radius", lambda n: js.psf.disk(n)),
    ("length", lambda n: js.psf.motion(n)),
    ("size", lambda n: js.estimate_psf(PICTURE, size=n)),
    ("shape", lambda n: js.stable.sample(KEY, 1.5, shape=(n, 100))),
    ("shape|dim", lambda n: js.spherical_stable.sample(KEY, 1.5, dim=n, shape=100)),
    ("shape", lambda n: PRIOR.sample(KEY, 100 * n)),
    ("shape", lambda n: js.MaternPrior(1.0, 1.0, 2.0).sample(KEY, (n, n))),
    ("shape", lambda n: js.HierarchicalPrior(1.0, 0.1).sample(KEY, 100 * n)),
    ("shape", lambda n: js.Grid((n, n))),
    ("shape", lambda n: js.numpyro.Prior(PRIOR, 100 * n)),
    ("broadcast of x", lambda _: js.stable.logpdf(np.zeros((10**5, 1)), np.ones(10**5))),
    ("init", lambda _: js.find_map(PRIOR, np.broadcast_to(0.0, (10**6, 10**6)))),
    ("side in shape", lambda n: js.XRayTransform((n, n), [0, 90])),
    ("detectors", lambda n: js.XRayTransform((8, 8), [0, 90], detectors=n)),
    ("detector_size", lambda n: js.XRayTransform((8, 8), [0, 90], detector_size=1 / n)),
    ("h_r", lambda n: js.HybridDensity.build(1, h_r=1 / n)),
    ("nodes", lambda n: js.problems.deconvolution_1d(nodes=n)),
    ("readings", lambda n: js.problems.deconvolution_1d(readings=n)),
    ("truth_nodes", lambda n: js.problems.deconvolution_2d(truth_nodes=n // 1000)),
    ("readings", lambda n: js.problems.conductivity(readings=n)),
    ("nodes", lambda n: js.problems.tomography(nodes=n // 1000)),
    ("rings", lambda n: js.problems.impedance(rings=n)),
]


@pytest.mark.parametrize("size", [10**8, 10**30])
@pytest.mark.parametrize(("name", "call"), CALLS)
def test_a_size_beyond_the_limit_is_refused(name, call, size):
    js.numpyro  # noqa: B018  (its import is not to be counted)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=name):
            call(size)
        assert tracemalloc.get_traced_memory()[1] < 2e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--psf none --max-steps 10000000000", "--max-steps must be at most"),
        ("--psf gaussian:400", "too large"),
    ],
)
def test_the_command_names_its_option(options, message, tmp_path, capsys):
    np.save(tmp_path / "in.npy", PICTURE)
    assert run(f"{tmp_path}/in.npy -o {tmp_path}/out.npy {options}") == 1
    assert message in capsys.readouterr().err
