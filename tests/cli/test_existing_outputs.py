"""What the command does to a file that is already there."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from command import run

from jaxstable.base import _output

PICTURE = np.arange(20.0).reshape(4, 5)
pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture(autouse=True)
def _input(in_empty_folder):
    np.save("in.npy", PICTURE)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".tif"])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_is_followed_and_the_mode_stays(copy, read, suffix, mode):
    Path("folder").mkdir()
    real, link = Path(f"folder/real{suffix}"), Path(f"out{suffix}")
    link.symlink_to(real)
    copy("in.npy", link)  # to a file that is not there yet
    real.chmod(mode)
    os.utime(real, (0, 0))
    copy("in.npy", link, np.negative)
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == mode
    assert real.stat().st_mtime > 0
    np.testing.assert_array_equal(read(real).values, -PICTURE)
    assert list(real.parent.iterdir()) == [real]


def test_a_private_file_is_private_while_it_is_written():
    Path("plot.png").touch(0o600)
    with _output.atomic(Path("plot.png")) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600


def test_a_loop_of_links_is_refused(copy):
    Path("out.npy").symlink_to("out.npy")
    with pytest.raises(ValueError, match="loop"):
        copy("in.npy", "out.npy")


def save_with_notes(path):
    if path.suffix == ".mat":
        scipy.io.savemat(path, {"restored": PICTURE, "notes": {"day": "Monday"}})
    elif path.suffix == ".npz":
        np.savez(path, restored=PICTURE, notes=[1])
    elif path.suffix == ".tif":
        tifffile.imwrite(path, PICTURE)
        tifffile.imwrite(path, PICTURE[:2], append=True)
    else:
        fits = pytest.importorskip("astropy.io.fits")
        fits.HDUList([fits.PrimaryHDU(PICTURE), fits.ImageHDU(PICTURE)]).writeto(path)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".tif", ".fits"])
@pytest.mark.parametrize("options", ["-o a-std{}", "-o a.npy --save-psf a-std{}", "-o a{} --uncertainty"])
def test_a_file_with_other_contents_is_refused_before_the_solve(capsys, suffix, options):
    save_with_notes(path := Path(f"a-std{suffix}"))
    before = path.read_bytes()
    assert run(f"in.npy --psf none {options.format(suffix)}") == 1
    assert "which would be lost" in capsys.readouterr().err
    assert path.read_bytes() == before
    assert sorted(os.listdir()) == [path.name, "in.npy"]


def test_a_mat_file_that_cannot_be_listed_is_refused(copy):
    Path("out.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(ValueError, match="would be lost"):
        copy("in.npy", "out.mat")
