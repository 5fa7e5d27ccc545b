"""Check at array speed that delimited text is so regular that every parser reads it alike.

A *mask* has a bit for each byte of a block, 64 to a word and the lowest first.
"""

import numpy as np
from numpy.typing import NDArray

from causalbounds.core.arrays import Bools

Bytes = NDArray[np.uint8]
Mask = NDArray[np.uint64]

_BLOCK = 2**18
"""Bytes that are checked at a time: few enough to stay in the processor's cache."""

_QUOTE, _FEED, _RETURN = b'"\n\r'


def blank_lines(data: bytes, start: int, separator: int, width: int) -> int | None:
    """How many lines are blank; None unless all others are well quoted and have `width` fields."""
    row = bytes([separator] * (width - 1) + [_FEED])
    others = bytes(set(range(256)).difference(row))
    blank, scratch = 0, np.empty(0, dtype=np.bool_)
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        if _bare(data, start, end):  # For short rows this is quicker than masks.
            skeleton = data[start:end].translate(None, others)
            if data[end - 1] == _FEED and skeleton == row * (len(skeleton) // width):
                start = end
                continue
        while True:
            text = np.frombuffer(data, np.uint8, end - start, start)
            if text[-1] != _FEED:
                text = np.append(text, np.uint8(_FEED))
            if len(scratch) < len(text):  # Fresh memory for each mask would double the time.
                scratch = np.empty(2 * len(text), dtype=np.bool_)
            quotes = _mask(text, _QUOTE, scratch)
            if np.bitwise_count(quotes).sum() % 2 == 0:
                break
            if not (end := _closing_line(data, end)):
                return None
        if (count := _blank_lines(text, quotes, separator, width, scratch)) is None:
            return None
        blank, start = blank + count, end
    return blank


def _bare(data: bytes, start: int, end: int) -> bool:
    """Whether there is no quote, and no carriage return but at the end of a line."""
    if data.find(b'"', start, end) >= 0:
        return False
    if data.find(b"\r", start, end) < 0:
        return True
    text = np.frombuffer(data, np.uint8, end - start, start)
    return not ((text[:-1] == _RETURN) & (text[1:] != _FEED)).any()


def _closing_line(data: bytes, start: int) -> int:
    """The end of the row that is inside a quoted field at `start`; 0 if it never closes."""
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        if data.count(b'"', start, end) % 2:
            return end
        start = end
    return 0


def _blank_lines(
    text: Bytes, quotes: Mask, separator: int, width: int, scratch: Bools
) -> int | None:
    separators, returns, feeds = (_mask(text, b, scratch) for b in (separator, _RETURN, _FEED))
    ends = np.flatnonzero(scratch[: len(text)])
    if (_after(returns) & ~feeds).any():
        return None
    if quotes.any():
        inside = _running_parity(quotes)
        # Outside quotes, only the edge of a field may touch a quote.
        content = ~(inside | quotes | separators | feeds | returns)
        if ((quotes & _after(content)) | (content & _after(quotes))).any():
            return None
        separators &= ~inside
        feeds &= ~inside
    starts = _after(feeds)
    starts[0] |= 1
    blank = feeds & (starts | _after(starts & returns))
    word, beyond = ends >> 6, (ends & 63).astype(np.uint64)
    if np.bitwise_count(real := feeds ^ blank).sum() < len(ends):
        kept = (real[word] >> beyond) & 1 == 1
        word, beyond = word[kept], beyond[kept]
    # The separators before the end of each row: those in earlier words, and those in its own.
    passed = np.bitwise_count(separators).cumsum(dtype=np.int64)[word]
    passed -= np.bitwise_count(separators[word] >> beyond)
    if (np.diff(passed, prepend=0) != width - 1).any():
        return None
    return int(np.bitwise_count(blank).sum())


def _mask(text: Bytes, byte: int, scratch: Bools) -> Mask:
    """Where `text` has `byte`, which is also left in `scratch`."""
    marks = np.equal(text, byte, out=scratch[: len(text)])
    words = np.zeros(len(marks) // 64 + 1, dtype="<u8")
    words.view(np.uint8)[: (len(marks) + 7) // 8] = np.packbits(marks, bitorder="little")
    return words


def _after(mask: Mask) -> Mask:
    """The bytes that follow those of `mask`."""
    shifted: Mask = mask << np.uint64(1)
    shifted[1:] |= mask[:-1] >> 63
    return shifted


def _running_parity(mask: Mask) -> Mask:
    """The bytes up to which `mask` has an odd number of bits."""
    bits = mask.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        bits ^= bits << shift
    bits[1:] ^= -np.bitwise_xor.accumulate(bits[:-1] >> 63)
    return bits
