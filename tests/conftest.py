import gc
import os

import jax
import jaxlib
import matplotlib
import pytest
from hypothesis import settings

from jaxstable._threads import one_blas_thread

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_traceback_in_locations_limit", 0)  # which shortens lowering
matplotlib.use("agg")
one_blas_thread()  # for the whole run, since the workers share the cores
gc.set_threshold(200_000, 50, 1000)  # JAX's caches make a large heap, which is slow to search

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Most of the tests' time is compilation, which these flags shorten. XLA aborts on a flag that it does not
# know, hence the version.
if jaxlib.__version__.startswith("0.10.") and "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"


@pytest.fixture(autouse=True)
def _optimise_only_where_marked(request):
    jax.config.update("jax_disable_most_optimizations", not request.node.get_closest_marker("optimised"))
