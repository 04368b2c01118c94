"""Bytes to text, whatever program saved them."""

import codecs
import re
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.wording import byte_size, system_cause

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Characters that show nothing, such as a zero-width space, a soft hyphen or the end mark of DOS
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060-\u2062\u00ad\x1a]")
# Spaces of other kinds, such as a no-break space or a thin space
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
# The end of a line on other systems, such as the \r\n of Windows
_ODD_LINE_END = re.compile("\r+\n|[\r\u2028\u2029\x85]")
# A control character that no text has, such as a zero byte
_BINARY_CHARACTER = re.compile("[\x00-\x08]")
# The line above or below text that is pasted from Markdown: ```python
_MARKDOWN_FENCE = re.compile(r"^```\w*$", re.MULTILINE)

_BYTES_PER_ZERO = 4  # with more than one zero in this many bytes, a text is taken for UTF-16


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the bytes of a file. One of more than `limit` bytes is refused, and not read whole."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise HeraldError(f"cannot be read: {system_cause(error).lower()}") from None
    if len(data) > limit:
        actual = byte_size(max(path.stat().st_size, len(data)))
        raise HeraldError(
            f"has {actual}, over the limit of {byte_size(limit)} for this kind of file"
        )
    return data


def decode(data: bytes) -> str:
    """Return the text that the bytes hold, with plain spaces and line ends."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise HeraldError(f"is broken {encoding.upper()}; save it as UTF-8 text") from None
        # Some legacy code page. Which one is unknown, so its letters become U+FFFD: harmless in
        # a comment or a title, and an error in a formula.
        text = data.decode(errors="replace")
    if _BINARY_CHARACTER.search(text):
        raise HeraldError(
            "is not a text file; save it as plain text or, if it is a matrix, as .npy"
        )
    text = _INVISIBLE.sub("", text)
    text = _ODD_SPACES.sub(" ", text)
    text = _ODD_LINE_END.sub("\n", text)
    return _MARKDOWN_FENCE.sub("", text)


def _encoding_of(data: bytes) -> str:
    """Return the encoding that a byte order mark names, or else the one that zero bytes suggest."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) <= len(data) // _BYTES_PER_ZERO:
        return "utf-8"
    # In UTF-16, the high byte of each ASCII character is zero.
    zeros_in_first_place = data[::2].count(0)
    zeros_in_second_place = data[1::2].count(0)
    return "utf-16-le" if zeros_in_second_place > zeros_in_first_place else "utf-16-be"


def begins_with(path: Path, mark: bytes) -> bool:
    """Tell whether a path is a file that begins with these bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(mark)) == mark
