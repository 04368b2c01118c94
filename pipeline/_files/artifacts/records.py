"""A log of records with checksums, which stays readable whatever is cut off or damaged in it."""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

CHECKPOINT_MARK = b"herald checkpt 2"  # how a log begins
_HEAD = struct.Struct("<qqdQ")  # the first run, the number of runs, the seconds so far, the bytes
_CHECKSUM = struct.Struct("<I")
_BODY = re.compile(rb"PK\x03\x04|\x89HDF")  # how one begins: as a zip archive, or as HDF5
_ZIP_END, _ZIP_END_BYTES = b"PK\x05\x06", 22
_PIECE = 2**22  # read at a time, in search of the next record


class Record(NamedTuple):
    """Consecutive runs or, with none, a header."""

    first: int
    runs: int
    seconds: float
    start: int  # in the file
    end: int

    def body(self, file: BinaryIO) -> bytes:
        file.seek(self.start + _HEAD.size)
        return file.read(self.end - self.start - _HEAD.size - _CHECKSUM.size)


def packed(first: int, runs: int, seconds: float, body: bytes) -> bytes:
    data = _HEAD.pack(first, runs, seconds, len(body)) + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def scan(file: BinaryIO, start: int) -> tuple[list[Record], int]:
    """The sound records from `start` on, and the number of damaged places.

    A last record that is not whole is no damage: a kill has torn it, or it is being written.
    """
    size, records, damaged = file.seek(0, os.SEEK_END), [], 0
    while start < size:
        record = _record_at(file, start, size)
        if record is None:
            later = (_record_at(file, place, size) for place in _candidates(file, start + 1, size))
            record = next(filter(None, later), None)
            damaged += record is not None or not _is_torn(file, start, size)
            if record is None:
                break
        records.append(record)
        start = record.end
    return records, damaged


def _record_at(file: BinaryIO, start: int, size: int) -> Record | None:
    file.seek(start)
    if len(head := file.read(_HEAD.size)) < _HEAD.size:
        return None
    first, runs, seconds, length = _HEAD.unpack(head)
    if not length or (end := start + _HEAD.size + length + _CHECKSUM.size) > size:
        return None
    checksum = _CHECKSUM.pack(zlib.crc32(file.read(length), zlib.crc32(head)))
    return (
        Record(first, runs, seconds, start, end) if file.read(len(checksum)) == checksum else None
    )


def _candidates(file: BinaryIO, start: int, size: int) -> Iterator[int]:
    """The places from `start` on where a record might begin."""
    for offset in range(start + _HEAD.size, size, _PIECE):
        file.seek(offset)
        for found in _BODY.finditer(file.read(_PIECE + len(_ZIP_END) - 1)):
            yield offset + found.start() - _HEAD.size


def _is_torn(file: BinaryIO, start: int, size: int) -> bool:
    """Whether the file ends inside this record. If its length is what is damaged, it does not."""
    file.seek(start)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return True
    file.seek(size - _CHECKSUM.size - _ZIP_END_BYTES)
    too_short = start + _HEAD.size + _HEAD.unpack(head)[3] + _CHECKSUM.size > size
    return too_short and file.read(len(_ZIP_END)) != _ZIP_END
