import gc
import os
import tempfile

import jax
import jaxlib
import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import jaxstable  # noqa: F401  (it loads the BLAS library)

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_traceback_in_locations_limit", 0)  # which shortens lowering
matplotlib.use("agg")
threadpool_limits(1, "blas")  # for the whole run, since the workers share the cores
gc.set_threshold(200_000, 50, 1000)  # JAX's caches make a large heap, which is slow to search

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Most of the tests' time is compilation, which these flags shorten. XLA aborts on a flag that it does not
# know, hence the version.
if jaxlib.__version__.startswith("0.10.") and "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
    if jaxlib.__version__ not in ("0.10.0", "0.10.1"):
        os.environ["XLA_FLAGS"] += " --xla_cpu_opt_preset=CPU_OPT_PRESET_FAST_COMPILE"


def pytest_configure(config):
    # The workers share compiled code in a temporary folder, or in JAX_COMPILATION_CACHE_DIR if it is set.
    if not hasattr(config, "workerinput"):  # the workers inherit the environment
        folder = tempfile.TemporaryDirectory(prefix="jaxstable-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["XDG_CACHE_HOME"] = folder.name
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", os.path.join(folder.name, "compiled"))
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A worker that meets an entry which another is still writing compiles that function itself.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache entry")


@pytest.fixture(autouse=True)
def _optimise_only_where_marked(request):
    jax.config.update("jax_disable_most_optimizations", not request.node.get_closest_marker("optimised"))
