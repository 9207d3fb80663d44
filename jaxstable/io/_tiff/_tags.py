"""What one TIFF passes on to another."""

import dataclasses
from collections.abc import Mapping

from ._imagej import OF_VALUES


@dataclasses.dataclass(frozen=True)
class Tags:
    axes: str = ""  # in the order of the file
    imagej: Mapping[str, object] | None = None  # as tifffile writes it
    ome: Mapping[str, object] | None = None  # likewise
    resolution: tuple[float, float] | None = None  # across and down, in `resolution_unit`
    resolution_unit: int = 1
    is_inverted: bool = False  # by a lookup table, which leaves the numbers alone
    model: str | None = None  # of colours that come with further samples
    opacity_at: int = -1  # among the samples
    geography: tuple[tuple[int, int, int, object, bool], ...] = ()  # the tags of GeoTIFF

    def of_positions(self) -> "Tags":
        """Without what says how the values are to be read."""
        imagej = self.imagej and {key: value for key, value in self.imagej.items() if key not in OF_VALUES}
        return dataclasses.replace(self, imagej=imagej, is_inverted=False, opacity_at=-1)
