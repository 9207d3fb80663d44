import numpy as np
import pytest

from jaxstable.cli import _reproduce, main


def run(folder, *arguments):
    return main(["reproduce", *arguments, "-q", "-o", str(folder)])


def stored(path):
    with np.load(path) as arrays:
        return dict(arrays)


def test_resumes_after_an_interruption(tmp_path, monkeypatch, capsys):
    solve, calls = _reproduce._solve_panel, []

    def interrupted_once(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(_reproduce, "_solve_panel", interrupted_once)
    assert run(tmp_path, "plain", "--quick") == 130
    partial = stored(tmp_path / "plain.npz")
    assert partial["done"].sum() == 3
    assert run(tmp_path, "plain", "--quick") == 0
    assert len(calls) == 21
    whole = stored(tmp_path / "plain.npz")
    np.testing.assert_array_equal(whole["u"][0, :3], partial["u"][0, :3])
    assert whole["u"].shape == (5, 4, 60)
    assert 0 < whole["error"].min() <= whole["error"].max() < 0.5
    assert (tmp_path / "plain.png").stat().st_size > 10_000

    assert run(tmp_path, "plain") == 1
    assert "was made with quick=True" in capsys.readouterr().err


@pytest.mark.slow
def test_hierarchical_figure_saves_the_process(tmp_path):
    assert run(tmp_path, "scale", "--quick") == 0
    arrays = stored(tmp_path / "scale.npz")
    assert arrays["format_version"] == 1
    assert (arrays["alpha"] == 1.9).all()
    assert np.ptp(arrays["scale"]) > 0.01


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("name", ["scale", "conductivity"])
def test_our_start_converges_in_every_panel(tmp_path, name):
    assert run(tmp_path, name, "--quick", "--start", "auto") == 0
    assert stored(tmp_path / f"{name}.npz")["converged"].all()


@pytest.mark.parametrize(
    ("name", "message"),
    [("figure-9", "NAME must be one of"), ("plain", "is damaged"), ("both", "newer jaxstable")],
)
def test_bad_input_changes_nothing(tmp_path, capsys, name, message):
    (tmp_path / "plain.npz").write_text("notes")
    np.savez(tmp_path / "both.npz", format_version=2, settings="{}")
    assert run(tmp_path, name) == 1
    assert message in capsys.readouterr().err
    assert (tmp_path / "plain.npz").read_text() == "notes"
    assert len(list(tmp_path.iterdir())) == 2
