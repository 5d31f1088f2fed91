"""Finds a few fields in protobuf messages of other projects, so that their packages need not be installed."""

from collections.abc import Iterator

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def fields(message: bytes | memoryview, number: int, *deeper: int) -> Iterator[memoryview]:
    """The length-delimited fields at a path of field numbers. Raises ValueError on a malformed message."""
    rest = memoryview(message)
    while rest:
        tag, rest = _varint(rest)
        kind = tag & 7
        if kind == _VARINT:
            _, rest = _varint(rest)
            continue
        size, rest = _varint(rest) if kind == _LENGTH_DELIMITED else (_FIXED_SIZES.get(kind, -1), rest)
        if not 0 <= size <= len(rest):
            raise ValueError("a field is malformed or cut short")
        value, rest = rest[:size], rest[size:]
        if kind == _LENGTH_DELIMITED and tag >> 3 == number:
            yield from fields(value, *deeper) if deeper else [value]


def text(message: bytes | memoryview, *path: int) -> str:
    """The first string at a path of field numbers, or the empty string."""
    return next((str(value, "utf-8") for value in fields(message, *path)), "")


def _varint(data: memoryview) -> tuple[int, memoryview]:
    value = 0
    for position, byte in enumerate(data[:10]):
        value |= (byte & 0x7F) << 7 * position
        if byte < 0x80:
            return value, data[position + 1 :]
    raise ValueError("a number is malformed or cut short")
