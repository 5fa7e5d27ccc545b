"""Small studies to start from. Each begins with comments that say what it is, and its source."""

import os
from pathlib import Path

import tomli

from causalbounds.core.errors import DataError, ModelError, listing, suggestion

# A wheel holds the files here; a checkout keeps them at its top.
_SHIPPED = Path(__file__).with_name("files")
_FOLDER = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[3] / "examples"


def list_examples() -> dict[str, str]:
    """The studies that come with the package.

    Returns:
        A line about each, by the name that `example` takes.

    Examples:
        >>> cb.list_examples()["vitamin_a"]
        'A trial of vitamin A with non-compliance. Published counts.'
    """
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_FOLDER.glob("*.toml"))
    }


def study_file(name: str) -> Path:
    if not isinstance(name, str) or name not in list_examples():
        raise ModelError(
            f'There is no example "{name}". The examples are {listing(list_examples())}.'
            f"{suggestion(str(name), list_examples())}"
        )
    return _FOLDER / f"{name}.toml"


def copy(name: str, folder: Path) -> list[Path]:
    """Copy a study and its tables: all of them, or none if one is there already."""
    study = study_file(name)
    names = [study.name, *(t["file"] for t in tomli.loads(study.read_text("utf-8"))["data"])]
    if taken := [folder / file for file in names if os.path.lexists(folder / file)]:
        raise DataError(
            f"Nothing was copied, so as not to overwrite {listing(taken)}. Choose another folder "
            "with --output."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in names:
            with (folder / file).open("xb") as target:
                target.write((_FOLDER / file).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot write in {folder}: {error.strerror}.") from None
    return [folder / file for file in names]
