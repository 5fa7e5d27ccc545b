"""What the solving process does with a draft. Each task yields events for the page.

| event | says |
|---|---|
| `error` | A `message`, and `where` it belongs: a part of the page, and maybe an `index` in it. |
| `fit` | Whether the data are `compatible` with the model, and the fit's `warnings` and `notes`. |
| `answer` | The `bounds` of question `index`, as `--json` prints them. |
| `check` | The `tests` of the model, or the `reason` why there are none. |
| `switched` | The `bounds` of question `index` with one `assumption` switched, or a `reason`. |
| `report` | The `html` of the report. |
"""

import json
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import causalbounds as cb
from causalbounds.app.draft import Draft, Json
from causalbounds.app.folder import Folder
from causalbounds.app.study_text import study_text, toml
from causalbounds.formats.files import write_text

_KEPT_FITS = 8  # Enough to switch several assumptions back and forth without fitting again.
_AFTER_THE_FIT = ("queries", "sweep", "title")


@dataclass
class _Fit:
    """A network, and the records of what it has been asked."""

    network: "cb.CredalNetwork"
    records: dict[object, Json] = field(default_factory=dict)


class Tasks:
    """Remembers recent fits and their answers, so that a change costs only what it changes."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._fits: OrderedDict[object, _Fit] = OrderedDict()

    def solve(self, draft: Draft, run: "cb.Run") -> Iterator[Json]:
        if errors := list(self._slips(draft)):
            yield from errors
            return
        try:
            fit = self._fit(draft)
        except cb.CausalBoundsError as error:
            if not run.cancelled:
                yield from self._blame(draft, error)
            return
        network = fit.network
        said = {"warnings": network.warnings, "notes": network.notes}
        yield {"event": "fit", "compatible": network.compatible, **said}
        model = cb.Model(draft.keys["graph"])
        asked: dict[int, str] = {}
        for index, text in enumerate(draft.questions):
            if not text:
                continue
            try:
                cb.Study(model, [], [*asked.values(), text])  # Refuses a label that is taken.
                asked[index] = text
                bounds = self._bounds(fit, text, draft.settings, run)
                yield {"event": "answer", "index": index, "bounds": bounds}
            except cb.CausalBoundsError as error:
                yield self._error(error, "questions", index)
        try:
            check = self._recall(fit, "check", network.check, run)
            yield {"event": "check", "level": check["level"], "tests": check["results"]}
        except cb.CausalBoundsError as error:
            yield {"event": "check", "reason": str(error)}
        for place, assumption in enumerate(draft.assumptions):
            if assumption.text and asked:
                yield from self._switched(draft, place, asked, run)

    def report(self, draft: Draft, _: "cb.Run") -> Iterator[Json]:
        page = self._folder.path / ".report.html"
        path = self._folder.path / f"{draft.name}.toml"
        write_text(path, study_text(draft), map(self._folder.file, draft.tables))
        cb.Study.load(path).report(page, **draft.settings)
        yield {"event": "report", "html": page.read_text(encoding="utf-8")}

    def _switched(
        self, draft: Draft, place: int, asked: dict[int, str], run: "cb.Run"
    ) -> Iterator[Json]:
        """The answers without an assumption that is on, or with one that is off."""
        try:
            fit = self._fit(draft.assuming_only(_assumed(draft) ^ {place}))
        except cb.CausalBoundsError as error:
            yield self._error(error, "assumptions", place)
            return
        for index, text in asked.items():
            event = {"event": "switched", "assumption": place, "index": index}
            try:
                bounds = self._bounds(fit, text, draft.settings | {"confidence": None}, run)
                yield event | {"bounds": bounds, "compatible": fit.network.compatible}
            except cb.CausalBoundsError as error:
                yield event | {"reason": str(error)}

    def _slips(self, draft: Draft) -> Iterator[Json]:
        """The errors in the graph or in single assumptions, which need no data to be seen."""
        try:
            model = cb.Model(draft.keys["graph"])
        except cb.CausalBoundsError as error:
            yield self._error(error, "graph")
            return
        for place in sorted(_assumed(draft)):
            try:
                model.assuming(draft.assumptions[place].text)
            except cb.CausalBoundsError as error:
                yield self._error(error, "assumptions", place)

    def _blame(self, draft: Draft, error: "cb.CausalBoundsError") -> Iterator[Json]:
        """Find the cause of a failed fit, by fitting with no assumption and then with each."""
        if own := self._failure(draft.assuming_only(set())) if _assumed(draft) else error:
            yield self._error(own, "data" if isinstance(own, cb.DataError) else "graph")
            return
        alone = {k: self._failure(draft.assuming_only({k})) for k in sorted(_assumed(draft))}
        found = [self._error(own, "assumptions", k) for k, own in alone.items() if own]
        yield from found or [self._error(error, "assumptions")]

    def _failure(self, draft: Draft) -> "cb.CausalBoundsError | None":
        try:
            self._fit(draft)
        except cb.CausalBoundsError as error:
            return error
        return None

    def _fit(self, draft: Draft) -> _Fit:
        text = toml({k: v for k, v in draft.content.items() if k not in _AFTER_THE_FIT})
        stats = (self._folder.file(name).stat() for name in draft.tables)
        key = text, *((own.st_ino, own.st_mtime_ns, own.st_size) for own in stats)
        if key not in self._fits:
            path = self._folder.path / ".study.toml"
            write_text(path, text, map(self._folder.file, draft.tables))
            self._fits[key] = _Fit(cb.Study.load(path).fit())
            if len(self._fits) > _KEPT_FITS:
                self._fits.popitem(last=False)
        self._fits.move_to_end(key)
        return self._fits[key]

    def _bounds(self, fit: _Fit, query: str, settings: Json, run: "cb.Run") -> Json:
        solve = partial(fit.network.solve, [query], **settings)
        bounds: Json = self._recall(fit, (query, *settings.values()), solve, run)["results"][0]
        return bounds

    def _recall(
        self, fit: _Fit, key: object, compute: "Callable[[], cb.Results | cb.Check]", run: "cb.Run"
    ) -> Json:
        if key not in fit.records:
            try:
                fit.records[key] = json.loads(cb.to_json(compute()))
            finally:
                if run.cancelled:  # What was cut short would not be the command line's answer.
                    self._fits = OrderedDict(p for p in self._fits.items() if p[1] is not fit)
        return fit.records[key]

    def _error(self, error: Exception, where: str, index: int | None = None) -> Json:
        message = self._folder.without_path(error)
        return {"event": "error", "where": where, "index": index, "message": message}


def _assumed(draft: Draft) -> set[int]:
    return {place for place, own in enumerate(draft.assumptions) if own.on and own.text}
