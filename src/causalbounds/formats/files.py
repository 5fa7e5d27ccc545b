"""Read text within a limit; write it atomically, and never over an input."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from causalbounds.core.errors import DataError, ModelError, TooLargeError, suggestion
from causalbounds.core.limits import MAX_FILE
from causalbounds.data.readers.encoding import as_utf8
from causalbounds.data.readers.packed import unpacked

Location = str | os.PathLike[str]


def as_path(location: Location) -> Path:
    if not isinstance(location, str | os.PathLike) or "\0" in os.fspath(location):
        raise DataError(f"Expected the path of a file, not {location!r:.60}.")
    return Path(os.path.expanduser(location))


def read_text(path: Path, limit: int = MAX_FILE) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with line feeds for line ends."""
    return as_text(path.name, read_bytes(path, limit))


def read_bytes(path: Path, limit: int = MAX_FILE) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        hint = ""
        with suppress(OSError, ValueError):
            hint = "" if path.exists() else suggestion(path.name, os.listdir(path.parent))
        raise ModelError(f"Cannot read {path}: {_reason(error)}.{hint}") from None
    if len(data) > limit:
        raise TooLargeError(f"{path.name} is larger than the limit of {limit >> 20} MB.")
    data = unpacked(path.name, data, limit)
    if not data.strip():
        raise ModelError(f"{path.name} is empty.")
    return data


def as_text(name: str, data: bytes) -> str:
    with suppress(DataError):
        data, guesses = as_utf8(name, data, None, [])
        if not guesses:
            return data.decode().removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise ModelError(f"{name} is not text in UTF-8 or UTF-16. Save it as UTF-8.")


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a place that `write_bytes` must not or cannot fill."""
    if not os.path.isdir(path.parent):
        raise DataError(f"Cannot write {path}: there is no folder {path.parent}.")
    if os.path.exists(path):
        if not path.is_file():
            raise DataError(f"Cannot write {path}: it is not a plain file. Choose another name.")
        if any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise DataError(
                f"{path} is an input, and will not be overwritten. Choose another name."
            )


def write_text(path: Path, text: str, inputs: Iterable[Path]) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"), inputs)


def write_bytes(path: Path, content: bytes, inputs: Iterable[Path]) -> None:
    """Whatever happens, `path` is either as it was or complete."""
    check_target(path, inputs)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {_reason(error)}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
