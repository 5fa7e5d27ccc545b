"""Check at array speed that delimited text is so regular that every parser reads it alike."""

import re
from collections.abc import Iterator

import numpy as np

from causalbounds.arrays import Bools

_BLOCK = 2**17
_BLANK = re.compile(rb"^\r?\n", re.MULTILINE)
_QUOTE, _FEED, _RETURN = b'"\n\r'


def blank_lines(data: bytes, start: int, separator: int, width: int) -> int | None:
    """How many lines are blank; None unless all others are well quoted and have `width` fields."""
    row = bytes([separator] * (width - 1) + [_FEED])
    others = bytes(set(range(256)).difference(row))
    blank = 0
    for block in _blocks(data, start):
        bare = _unquoted(block, separator)
        if bare is None:
            return None
        skeleton = bare.translate(None, others)
        if skeleton != row * (len(skeleton) // width):
            count = len(_BLANK.findall(bare))
            if skeleton.replace(row, b"") != b"\n" * count:
                return None
            blank += count
    return blank


def _blocks(data: bytes, start: int) -> Iterator[bytes]:
    """Runs of whole rows, each ending in a line feed."""
    text = np.frombuffer(data, np.uint8)
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        quotes = int(np.count_nonzero(text[start:end] == _QUOTE))
        while quotes % 2 and end < len(data):  # the line ended inside a quoted field
            further = data.find(b"\n", end) + 1 or len(data)
            quotes += data.count(b'"', end, further)
            end = further
        block = data[start:end]
        yield block if block.endswith(b"\n") else block + b"\n"
        start = end


def _unquoted(block: bytes, separator: int) -> bytes | None:
    """`block` with zeros for what is quoted; None if it has a stray quote or carriage return."""
    text = np.frombuffer(block, np.uint8)
    if b"\r" in block and ((text[:-1] == _RETURN) & (text[1:] != _FEED)).any():
        return None
    if b'"' not in block:
        return block
    quotes = text == _QUOTE
    inside = _running_parity(quotes)
    # Outside quotes, only the edge of a field may touch a quote.
    content = ~(inside | quotes | (text == separator) | (text == _FEED) | (text == _RETURN))
    if inside[-1] or ((quotes[1:] & content[:-1]) | (quotes[:-1] & content[1:])).any():
        return None
    return (text * ~inside).tobytes()


def _running_parity(marks: Bools) -> Bools:
    """`np.logical_xor.accumulate(marks)`, eight marks at a time."""
    bits = np.packbits(marks)
    for shift in (1, 2, 4):
        bits ^= bits >> shift
    bits[1:] ^= np.bitwise_xor.accumulate(bits[:-1] & 1) * np.uint8(255)
    return np.unpackbits(bits, count=len(marks)).view(np.bool_)
