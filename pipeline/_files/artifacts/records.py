"""A log of records with checksums, which stays readable whatever is cut off or damaged in it.

A record is a head of fixed size, a body, and the CRC-32 of both.
"""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

CHECKPOINT_MARK = b"herald checkpt 2"  # how a log begins

# The first run, the number of runs, the seconds so far, and the length of the body in bytes.
_HEAD = struct.Struct("<qqdQ")
_CHECKSUM = struct.Struct("<I")

# How a body begins: runs are a zip archive (NumPy's .npz), and a header is HDF5.
_BODY_MARK = re.compile(rb"PK\x03\x04|\x89HDF")
_BODY_MARK_BYTES = 4
_ZIP_END_MARK = b"PK\x05\x06"  # begins the block with which a zip archive ends
_ZIP_END_BYTES = 22  # the length of that block
_SEARCH_BYTES = 2**22  # read at a time, in search of the next record


class Record(NamedTuple):
    """A record in the log. It holds consecutive runs or, if it has none, a header."""

    first: int  # the number of its first run
    runs: int  # how many it holds
    seconds: float  # that the search had taken when the record was written
    start: int  # the position of its head in the file
    end: int  # the position just after its checksum

    def body(self, file: BinaryIO) -> bytes:
        """Read the bytes between the record's head and its checksum."""
        body_start = self.start + _HEAD.size
        body_end = self.end - _CHECKSUM.size
        file.seek(body_start)
        return file.read(body_end - body_start)


def pack_record(first: int, runs: int, seconds: float, body: bytes) -> bytes:
    """Return the bytes of a record: its head, its body and its checksum."""
    head = _HEAD.pack(first, runs, seconds, len(body))
    return head + body + _checksum(head, body)


def scan_records(file: BinaryIO, start: int) -> tuple[list[Record], int]:
    """Return the sound records from `start` on, and the number of damaged places.

    A last record that is not whole is no damage: a kill has torn it, or it is being written.
    """
    file_size = file.seek(0, os.SEEK_END)
    records = []
    damaged_places = 0
    while start < file_size:
        record = _record_at(file, start, file_size)
        if record is None:
            record = _next_sound_record(file, start + 1, file_size)
            if record is None:
                if not _is_torn(file, start, file_size):
                    damaged_places += 1
                break
            damaged_places += 1
        records.append(record)
        start = record.end
    return records, damaged_places


def _checksum(head: bytes, body: bytes) -> bytes:
    """Return the CRC-32 of a head and a body together, as it is stored."""
    return _CHECKSUM.pack(zlib.crc32(body, zlib.crc32(head)))


def _record_end(start: int, body_length: int) -> int:
    """Return the position just after a record that begins at `start`."""
    return start + _HEAD.size + body_length + _CHECKSUM.size


def _record_at(file: BinaryIO, start: int, file_size: int) -> Record | None:
    """Return the record that begins at `start`, or None unless it is whole and sound."""
    file.seek(start)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return None
    first, runs, seconds, body_length = _HEAD.unpack(head)
    end = _record_end(start, body_length)
    if body_length == 0 or end > file_size:
        return None
    body = file.read(body_length)
    if file.read(_CHECKSUM.size) != _checksum(head, body):
        return None
    return Record(first, runs, seconds, start, end)


def _next_sound_record(file: BinaryIO, start: int, file_size: int) -> Record | None:
    """Return the first sound record from `start` on, or None if there is none."""
    for position in _possible_starts(file, start, file_size):
        record = _record_at(file, position, file_size)
        if record is not None:
            return record
    return None


def _possible_starts(file: BinaryIO, start: int, file_size: int) -> Iterator[int]:
    """Yield each position from `start` on that lies one head before the mark of a body."""
    overlap = _BODY_MARK_BYTES - 1  # a mark may lie across the border of two pieces
    for offset in range(start + _HEAD.size, file_size, _SEARCH_BYTES):
        file.seek(offset)
        piece = file.read(_SEARCH_BYTES + overlap)
        for mark in _BODY_MARK.finditer(piece):
            yield offset + mark.start() - _HEAD.size


def _is_torn(file: BinaryIO, start: int, file_size: int) -> bool:
    """Tell whether the file ends inside the record that begins at `start`."""
    file.seek(start)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return True
    body_length = _HEAD.unpack(head)[-1]
    if _record_end(start, body_length) <= file_size:
        return False
    # If the file ends as a whole record of runs does, it is the stored length that is damaged.
    file.seek(file_size - _CHECKSUM.size - _ZIP_END_BYTES)
    return file.read(len(_ZIP_END_MARK)) != _ZIP_END_MARK
