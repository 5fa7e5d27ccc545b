"""Files packed with gzip."""

import gzip
import io
import zlib

from causalbounds.core.errors import DataError, TooLargeError

_MAGIC = b"\x1f\x8b"


def unpacked(name: str, data: bytes, limit: int) -> bytes:
    """`data`, unpacked if it is gzip. No more than `limit` bytes ever come into memory."""
    if not data.startswith(_MAGIC):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # A first pass keeps nothing, so that a refusal takes no memory.
            if file.seek(limit + 1) > limit:
                raise TooLargeError(
                    f"{name} unpacks to more than the limit of {limit >> 20} MB for a packed file."
                )
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name} is a damaged gzip file ({error}). Pack it again.") from None
