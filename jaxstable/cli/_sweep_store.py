"""The arrays of a sweep on disk, so that an interrupted one can go on."""

import json
from pathlib import Path

import numpy as np

from ..base import _output
from ..restoration import _storage

FORMAT_VERSION = 1

Arrays = dict[str, np.ndarray]


def load(path: Path, settings: dict[str, object]) -> Arrays:
    """What an earlier run with these settings saved; nothing if there was none."""
    if not path.exists():
        return {}
    with _storage.opened(path) as stored:
        arrays = dict(stored)
        version, earlier = arrays.pop("format_version"), json.loads(arrays.pop("settings").item())
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {version}, from a newer jaxstable: upgrade or choose another folder"
        )
    if changed := [f"{name}={earlier.get(name)}" for name in settings if earlier.get(name) != settings[name]]:
        raise ValueError(f"{path} was made with {', '.join(changed)}: move it or choose another folder")
    return arrays


def save(path: Path, settings: dict[str, object], arrays: Arrays) -> None:
    with _output.atomic(path) as file:
        np.savez(
            file, allow_pickle=False, format_version=FORMAT_VERSION, settings=json.dumps(settings), **arrays
        )
