"""The folder of uploads, which is all that a study in the workbench can read."""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import causalbounds as cb

MAX_UPLOAD = 200 * 2**20
"""Bytes of one file. A larger table would take too long to read again at every change."""

_LONGEST_NAME = 200  # Bytes: file systems allow 255.
_UNSAFE = re.compile(r'^[.~ ]|[. ]$|[<>:"|?*\x00-\x1f\x7f\ud800-\udfff]')
_WINDOWS_DEVICE = re.compile(r"^(?=(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$))", re.IGNORECASE)


def plain_name(path: str) -> str:
    """The last part of `path`, as a name that means a file in the folder on every system."""
    name = _WINDOWS_DEVICE.sub("_", _UNSAFE.sub("_", re.split(r"[/\\]", path)[-1]))
    if not name or len(name.encode()) > _LONGEST_NAME:
        raise cb.DataError(f'"{path:.60}" cannot be the name of a file. Rename it.')
    return name


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise cb.TooLargeError(
            f"{name} is larger than the workbench's limit of {limit / 2**20:g} MB. "
            "Leave out the columns that you do not need, or use the command line."
        )


class Folder:
    """Names that start with a dot are the workbench's own, since no upload can have one."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def file(self, name: str) -> Path:
        path = self.path / plain_name(name)
        if not path.is_file():
            raise cb.DataError(f"This study needs the file {path.name}. Drop it on the page.")
        return path

    @contextmanager
    def receiving(self, name: str) -> Iterator[BinaryIO]:
        """The file appears, or replaces its namesake, only once it is complete."""
        target, part = self.path / plain_name(name), self.path / f".{secrets.token_hex(8)}"
        try:
            with part.open("xb") as file:
                yield file
            part.replace(target)
        except OSError as error:
            raise cb.DataError(f"Cannot keep {target.name}: {error.strerror}.") from None
        finally:
            part.unlink(missing_ok=True)

    def copy_in(self, source: Path) -> str:
        """Keep a file that was named at the start, or that an example has. Gives its name."""
        try:
            if not source.is_file():
                raise cb.DataError(f'There is no file "{source}".')
            check_size(source.name, source.stat().st_size, MAX_UPLOAD)
            content = source.read_bytes()
        except OSError as error:
            raise cb.DataError(f"Cannot read {source}: {error.strerror}.") from None
        with self.receiving(source.name) as file:
            file.write(content)
        return plain_name(source.name)

    def without_path(self, error: Exception) -> str:
        """The message of an error, with files named as the user knows them."""
        return re.sub(re.escape(str(self.path)) + r"[/\\]", "", str(error))
