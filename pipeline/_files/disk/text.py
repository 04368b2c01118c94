"""Bytes to text, whatever program saved them."""

import codecs
import re
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.wording import size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060-\u2062\u00ad\x1a]")
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")


def read_bytes(path: Path, limit: int) -> bytes:
    """At most `limit` bytes; a longer file is refused unread."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise HeraldError(f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    if len(data) > limit:
        actual = size(max(path.stat().st_size, len(data)))
        raise HeraldError(f"has {actual}, over the limit of {size(limit)} for this kind of file")
    return data


def decode(data: bytes) -> str:
    """Text with plain spaces and line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise HeraldError(f"is broken {encoding.upper()}; save it as UTF-8 text") from None
        # Some legacy code page. Which one is unknown, so its letters become U+FFFD: harmless in
        # a comment or a title, and an error in a formula.
        text = data.decode(errors="replace")
    if re.search("[\x00-\x08]", text):
        raise HeraldError(
            "is not a text file; save it as plain text or, if it is a matrix, as .npy"
        )
    text = _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text))
    text = re.sub("\r+\n|[\r\u2028\u2029\x85]", "\n", text)
    return re.sub(r"(?m)^```\w*$", "", text)  # the fence around text that is pasted from Markdown


def begins_with(path: Path, mark: bytes) -> bool:
    """Tell whether a path is a file that begins with these bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(mark)) == mark
