"""Quick first calls: the compiler's options outside `jit`, and the command's cache of compiled code."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxstable as js
from jaxstable.base import _compilation
from jaxstable.cli import _cache, configured


def test_a_function_with_options_still_runs_under_every_transformation():
    cube = _compilation.jit(lambda x, power: x**power, is_brief=lambda *_: True)
    x = jnp.array([2.0, 3.0])
    np.testing.assert_array_equal(cube(x, 3), [8, 27])
    np.testing.assert_array_equal(jax.jit(lambda: cube(x, 3))(), [8, 27])  # no argument is traced
    np.testing.assert_array_equal(jax.vmap(jax.grad(lambda x: cube(x, 3)))(x), [12, 27])


def test_an_option_that_xla_lacks_is_left_out(monkeypatch):
    monkeypatch.setitem(_compilation.UNOPTIMISED, "xla_no_such_option", True)
    assert _compilation.jit(jnp.square, is_brief=lambda _: True)(jnp.asarray(3.0)) == 9


def test_only_small_work_without_loops_goes_unoptimised():
    prior, small = js.DifferencePrior(1.5, 0.1), jnp.zeros(100)
    assert _compilation.is_small(lambda: prior.log_prob(small))  # though its tables are large
    assert not _compilation.is_small(lambda: prior.log_prob(jnp.zeros(20_000)))
    assert not _compilation.is_small(lambda: jax.jit(lambda u: jnp.outer(u, jnp.ones(500)).sum())(small))
    assert not _compilation.is_small(lambda: lax.fori_loop(0, 10, lambda _, u: jnp.sin(u), small))


@pytest.fixture
def command(tmp_path):
    """It runs in a new process, and gives its result and the number of programs that XLA compiled."""
    script = (
        "import sys, jax; from jaxstable import cli; events = [];"
        "jax.monitoring.register_event_listener(lambda name, **_: events.append(name));"
        "status = cli.main(sys.argv[1:]);"
        "assert jax.config.jax_compilation_cache_dir is None;"
        "print(sum(name.endswith('cache_misses') for name in events)); sys.exit(status)"
    )
    arguments = [
        "deconvolve",
        "in.txt",
        "-o",
        "out.txt",
        "--psf",
        "gaussian:1",
        "--alpha",
        "1",
        "--scale",
        "0.05",
        "--noise-std",
        "0.1",
    ]
    np.savetxt(tmp_path / "in.txt", np.repeat([0, 1], 20) + np.random.default_rng(0).normal(0, 0.1, 40))

    def run(**settings):
        env = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"} | settings
        whole = [sys.executable, "-c", script, *arguments]
        done = subprocess.run(whole, capture_output=True, text=True, cwd=tmp_path, env=env, check=True)
        assert "cache" not in done.stderr
        assert "AOT" not in done.stderr
        return (tmp_path / "out.txt").read_text(), int(done.stdout.split()[-1])

    return run


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_a_damaged_cache_mends_itself(command, tmp_path):
    result, compiled = command()
    assert compiled > 0
    assert command() == (result, 0)
    entries = sorted((tmp_path / "cache/jaxstable").glob("*-cache"))
    names = [path.name.rsplit("-", 2)[0] for path in entries]
    damaged = entries[names.index(max(names, key=names.count))]  # others have its function's name
    damaged.write_bytes(b"")
    assert command() == (result, 1)
    assert all(path.stat().st_size for path in entries)
    for path in damaged.parent.glob("*-atime"):  # as a killed run leaves an entry
        path.unlink()
    damaged.unlink()
    entries[-1].unlink()
    assert command()[0] == result
    assert command()[1] <= 1
    assert command() == (result, 0)


@pytest.mark.slow
def test_the_cache_keeps_to_its_size(command, tmp_path):
    (folder := tmp_path / "cache/jaxstable").mkdir(0o700, parents=True)
    (folder / "old-cache").write_bytes(bytes(_cache._MOST_BYTES))
    command()
    assert 0 < sum(path.stat().st_size for path in folder.iterdir()) < _cache._MOST_BYTES


@pytest.mark.parametrize("obstacle", ["turned off", "a file in the way"])
def test_a_command_runs_without_a_cache(obstacle, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    if obstacle == "a file in the way":
        (tmp_path / "cache").touch()
    settings = {"jax_compilation_cache_dir": None, "jax_enable_compilation_cache": obstacle != "turned off"}
    with configured(**settings):
        assert _cache.settings().get("jax_compilation_cache_dir") is None
    assert not (tmp_path / "cache").is_dir()


def folder_in_use(named=None):
    with configured(jax_compilation_cache_dir=named):
        return _cache.settings()["jax_compilation_cache_dir"]


@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.parametrize("fault", ["everyone", "group", "parent", "owner"])
def test_a_cache_that_others_may_change_is_not_used(fault, is_named, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = tmp_path / "cache/jaxstable"
    named = str(folder) if is_named else None
    assert folder_in_use(named) == str(folder)
    assert folder.stat().st_mode & 0o777 == 0o700
    if fault == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder.parent if fault == "parent" else folder).chmod(0o770 if fault == "group" else 0o777)
    assert folder_in_use(named) is None
    assert "others may change it" in capsys.readouterr().err
