"""A study as the page holds it."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import causalbounds as cb
from causalbounds.app import reading
from causalbounds.app.folder import plain_name

Json = dict[str, Any]

_LONGEST_NAME = 60  # Of a study, whose files must fit any file system.


@dataclass(frozen=True)
class Assumption:
    text: str
    on: bool


@dataclass(frozen=True)
class Draft:
    """A study that names no file outside its own folder, and the settings to solve it with.

    `keys` are those of the study file, apart from `queries` and `assume`. `about` is the comment at
    its top. Questions and assumptions keep their places on the page, so some may be blank.
    """

    name: str
    about: str
    keys: Json
    questions: tuple[str, ...]
    assumptions: tuple[Assumption, ...]
    confidence: float | None
    time_limit: float

    @staticmethod
    def parse(sent: Any) -> "Draft":
        try:
            keys = dict(sent["study"])
            if "continuous" in keys:
                keys["continuous"] = {v: _support(own) for v, own in keys["continuous"].items()}
            draft = Draft(
                re.sub(r"\W+", "_", sent["name"])[:_LONGEST_NAME].strip("_") or "study",
                str(sent["about"]),
                keys,
                tuple(text.strip() for text in sent["questions"]),
                tuple(Assumption(a["text"].strip(), bool(a["on"])) for a in sent["assumptions"]),
                None if sent["confidence"] is None else float(sent["confidence"]),
                float(sent["time_limit"]),
            )
            outside = [name for name in draft.tables if name != plain_name(name)]
            if reading.names_a_file(keys["graph"]):
                outside.append(keys["graph"])
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise cb.ModelError(f"This is no study of the workbench ({error!r:.80}).") from None
        for name in outside:
            raise cb.ModelError(f'"{name}" names a file. Drop that file on the page instead.')
        return draft

    @property
    def tables(self) -> list[str]:
        """The names of its files, each once."""
        return list(dict.fromkeys(table["file"] for table in self.keys.get("data", ())))

    @property
    def content(self) -> Json:
        """All that the study file says."""
        assumed = [own.text for own in self.assumptions if own.on and own.text]
        content = self.keys | {"assume": assumed, "queries": [*filter(None, self.questions)]}
        return {key: value for key, value in content.items() if value not in ([], {})}

    @property
    def settings(self) -> Json:
        """The keywords of `solve`."""
        return {"confidence": self.confidence, "time_limit": self.time_limit}

    def assuming_only(self, places: set[int]) -> "Draft":
        switched = (Assumption(own.text, k in places) for k, own in enumerate(self.assumptions))
        return replace(self, assumptions=tuple(switched))


def _support(sent: Any) -> Any:
    """JSON has no infinity, so the page has null for an end without a limit."""
    if not isinstance(sent, list):
        return sent
    low, high = sent
    return [-math.inf if low is None else low, math.inf if high is None else high]
