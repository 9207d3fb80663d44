"""Decoding text so that it can be written back byte for byte."""

import codecs
import dataclasses
import re
import unicodedata
from pathlib import Path

from ...restoration._size import require_size

MAX_BYTES = 1 << 27

_MARKS = {  # UTF-32's begins as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 437, 850, 932, 936, 949, 950)), "mac-roman")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclasses.dataclass(frozen=True)
class Encoding:
    codec: str = "utf-8"
    mark: bytes = b""
    newline: str = "\n"

    def encode(self, text: str) -> bytes:
        return self.mark + text.replace("\n", self.newline).encode(self.codec, "surrogateescape")

    def could_spell(self, cell: str, name: str) -> bool:
        """Whether `cell` is `name`, apart from case and spacing, in a code page that the file may have."""
        spellings = [cell]
        if self.codec == "cp1252":
            raw = cell.encode(self.codec, "surrogateescape")
            spellings += [raw.decode(page, "replace") for page in ("utf-8", *_CODE_PAGES)]
        return _plain(name) in map(_plain, spellings)


def _codec(raw: bytes) -> str:
    start = raw[:4096]
    for offset, codec in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return codec
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers read the same in every code page, and other bytes are only carried over.
        return "cp1252"
    return "utf-8"


def read_text(path: Path) -> tuple[str, Encoding]:
    """The text, with every line ending in a line feed."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"it is too large: {size:,} bytes, but the limit for text is {MAX_BYTES:,}; use .npy"
        )
    raw = path.read_bytes()
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive, not text; save it as CSV")
    mark = next(filter(raw.startswith, _MARKS), b"")
    codec = _MARKS.get(mark) or _codec(raw)
    try:
        text = raw[len(mark) :].decode(codec, "surrogateescape" if codec in ("utf-8", "cp1252") else "strict")
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not valid {codec.upper()} text at byte {error.start + len(mark)}") from None
    newline = "\r\n" if "\r\n" in text else "\n"
    # Python's csv module doubles the carriage return on Windows, and DOS ends a file with Ctrl-Z.
    text = re.sub(r"\r\r?\n|\r", "\n", text.removesuffix("\x1a"))
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise ValueError(f"it is not text, or is damaged: line {line} holds a NUL byte")
    require_size((text.count("\n"),))
    return text, Encoding(codec, mark, newline)
