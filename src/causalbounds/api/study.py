"""A model, its data and its queries together, and the files that go with them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalbounds.api import formula_methods, study_file
from causalbounds.api.data import Data, as_data
from causalbounds.api.model import Model
from causalbounds.api.network import CredalNetwork
from causalbounds.api.queries import Queries, Query, as_queries, required
from causalbounds.api.reporting import findings_of
from causalbounds.api.results import Results
from causalbounds.api.scm import SCM
from causalbounds.api.sweep_plan import Statement, read_statements
from causalbounds.core.errors import DataError, ModelError
from causalbounds.core.parallel import Workers
from causalbounds.formats.files import Location, as_path, check_target, write_text
from causalbounds.formats.sources import is_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False)
class Study:
    """A model, the tables or the population to fit it to, and the queries to ask.

    Args:
        model: What is known before the data.
        data: Anything that `Model.fit` takes.
        queries: A list of texts, or a mapping from labels to texts. By default the effect of the
            graph's exposure on its outcome.
        sweeps: For each sweep a mapping with the keys of a `[[sweep]]` table: `vary`, and any of
            `values`, `null`, `query` and `label`. See docs/sensitivity.md.
        title: The heading of the report. By default it names the effect that is asked about.

    Attributes:
        model: As given.
        data: A tuple of `Data`, or an `SCM`.
        queries: The texts of the queries.
        labels: The label of each query, or None.
        sweeps: As given, with their values and queries written out.
        title: As given.

    Raises:
        ModelError: If `model` is not a `Model`, or a sweep is malformed.
        QueryError: If a query is malformed.

    Examples:
        >>> rows = {"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]}
        >>> print(cb.Study(cb.Model("X -> Y"), rows, {"effect": "ATE(X, Y)"}).fit().solve())
        effect   [0.5000, 0.5000]   sharp, identified
    """

    model: Model
    data: tuple[Data, ...] | SCM
    queries: tuple[str, ...]
    labels: tuple[str | None, ...] = field(init=False)
    sweeps: tuple[Statement, ...] = field(hash=False)
    title: str | None

    def __init__(
        self,
        model: Model,
        data: object,
        queries: Queries = (),
        *,
        sweeps: Sequence[Statement] = (),
        title: str | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"A study takes a Model, as in Model({model!r:.60}), not the graph.")
        if not isinstance(title, str | None):
            raise ModelError(f"The title of a study must be a text, not {title!r:.60}.")
        asked = as_queries(queries) or model._queries
        texts, labels = tuple(q.text for q in asked), tuple(q.label for q in asked)
        vars(self).update(model=model, data=as_data(data, {}), queries=texts, labels=labels)
        vars(self).update(sweeps=read_statements(sweeps, asked), title=title)

    @staticmethod
    def load(
        path: Location, data: Location | None = None, *, uai_order: str | None = None
    ) -> "Study":
        """Read a study.

        Args:
            path: A study file, as docs/study.md describes it, or a network file.
            data: The path of a table to replace the file's own data.
            uai_order: As for `Model.fit`.

        Returns:
            The study. Its tables are read when it is fitted.

        Raises:
            ModelError: If the file cannot be read, or has an unknown or malformed key.
            QueryError: If one of its queries is malformed.

        Examples:
            >>> cb.Study.load(cb.example("vitamin_a").files[0]).queries[0]
            'ATE(took, survived)'
        """
        path = as_path(path)
        replacement = None if data is None else (Data(data),)
        if is_network(path):
            model = Model(path)
            return Study(model, replacement or SCM._read(path, uai_order, model._described))
        content = study_file.read_content(path)
        model = study_file.read_model(path, content)
        own = replacement or study_file.read_data(path, model, content)
        return Study(
            model,
            own,
            content.get("queries", ()),
            sweeps=content.get("sweep", ()),
            title=content.get("title"),
        )

    @property
    def files(self) -> tuple[Path, ...]:
        """Those that the study is read from. No output is ever written over one of them."""
        sources = [self.data] if isinstance(self.data, SCM) else self.data
        return (*self.model._files, *(path for source in sources for path in source._files))

    @property
    def _asked(self) -> tuple[Query, ...]:
        return tuple(map(Query, self.queries, self.labels))

    def fit(self, *, time_limit: float = math.inf) -> CredalNetwork:
        """Fit the model to the data.

        Args:
            time_limit: Seconds for reading and fitting.

        Returns:
            The network, whose `solve` asks the study's queries by default, and whose `sweeps`
            runs its sweeps.

        Raises:
            CausalBoundsError: As `Model.fit` does.

        Examples:
            >>> len(cb.example("vitamin_a").fit(time_limit=600).solve())
            3
        """
        network = self.model.fit(self.data, time_limit=time_limit)
        origin = replace(network._origin, queries=self._asked, sweeps=self.sweeps)
        return CredalNetwork(network._analysis, origin)

    solve_by = formula_methods.solve_by

    def report(
        self,
        path: Location,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
        fit_time_limit: float = math.inf,
        by_assumption: bool = False,
    ) -> Results:
        """Fit, check, solve and sweep, and write it all as one HTML page.

        Args:
            path: The .html file to write.
            time_limit: Seconds for each query. After that, or at Ctrl-C, an interval is still
                valid but may not be sharp. A confidence interval gets as long again.
            method: "auto", or one of the methods in docs/methods.md.
            confidence: The level of a confidence interval for the true value, such as 0.95.
            conservative: Whether that interval must hold at any sample size.
            seed: Fixes every random choice.
            executor: A number of processes or a `concurrent.futures.Executor`. By default the
                cores are used where that pays.
            fit_time_limit: Seconds for reading and fitting.
            by_assumption: Whether to add what each assumption buys, for each query.

        Returns:
            The results that the page shows, with the warnings of its other parts too.

        Raises:
            DataError: If `path` is no .html file, is an input, or cannot be written.
            CausalBoundsError: As `fit` and `CredalNetwork.solve` do.

        Examples:
            >>> cb.example("vitamin_a").report("report.html").compatible
            True
        """
        from causalbounds.api.report import page

        required(self._asked)
        if (target := as_path(path)).suffix.lower() not in (".html", ".htm"):
            raise DataError(f"A report is saved as .html, and {target.name} is not. Rename it.")
        self.check_output(target)
        network = self.fit(time_limit=fit_time_limit)
        settings: dict[str, Any] = {"time_limit": time_limit, "method": method, "seed": seed}
        settings |= {"confidence": confidence, "conservative": conservative, "executor": executor}
        findings = findings_of(network, self._asked if by_assumption else (), settings)
        solving = {"method": method, "time limit": f"{float(time_limit):g} s for each query"}
        made = page(
            self.data,
            network,
            findings.results,
            solving,
            title=self.title,
            graph=self.model._described.graph,
            sweeps=findings.sweeps,
            worth=findings.tables,
        )
        write_text(target, made.html(), self.files)
        return replace(findings.results, warnings=findings.warnings)

    def check_output(self, path: Location) -> None:
        """Refuse, before a long computation, a place where its result could not be saved.

        Args:
            path: The file that is to be written.

        Raises:
            DataError: If it is one of `files`, is no plain file, or has no folder.

        Examples:
            >>> cb.example("vitamin_a").check_output("results.json")
        """
        check_target(as_path(path), self.files)

    @contextmanager
    def picture(self, path: Location, panels: int = 1) -> "Iterator[list[Axes]]":
        """Save what is drawn within a `with` block, as a file that is the same from run to run.

        Args:
            path: A .png, .svg or .pdf file. It is checked when the block begins.
            panels: The number of axes, one above another.

        Yields:
            A list of axes to pass as `ax`. No window opens for them.

        Raises:
            DataError: If `path` has another ending, is an input, or cannot be written.

        Examples:
            >>> study = cb.example("vitamin_a")
            >>> with study.picture("study.svg", panels=2) as (above, below):
            ...     _ = study.model.plot(ax=above), study.fit().solve().plot(ax=below)
        """
        from causalbounds.report import figures

        target = figures.checked_picture(path, self.files)
        if type(panels) is not int or panels < 1:
            raise DataError(f"panels must be a whole number from 1 up, not {panels!r}.")
        axes = figures.blank(panels)
        yield axes
        figures.save(axes[0], target, self.files)
