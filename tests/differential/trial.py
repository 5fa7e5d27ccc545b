"""One problem, put to the library and judged."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import causalbounds as cb
from causalbounds.solve.methods.registry import METHODS

from . import judge
from .expressions import Arithmetic, Measure, parts
from .problem import AS_DRAWN, Problem, Wording
from .scm import TooManyUnits, read_witness
from .tables import Table, fill


@dataclass
class Report:
    """`faults` are pairs of a kind and its details. `remarks` are such pairs too, but no faults."""

    counts: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)
    remarks: list = field(default_factory=list)


class Trial:
    """`show` is given a script that does what the trial does, with the results as comments."""

    def __init__(self, family, seed, time_limit, show=lambda text: None):
        self.problem, self.report = Problem(family, seed), Report()
        self._time_limit, self._show = time_limit, show
        self._witnesses = []  # Those that fit all that is known so far, after their query.
        self._answers = []

    def run(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cb.CausalBoundsWarning)
            warnings.simplefilter("error", RuntimeWarning)
            network = self._fit()
            if network and (
                not self.problem.dice.has("noisy") or self._take_fit_for_truth(network)
            ):
                self._question(network)
        return self.report

    def _question(self, network):
        problem, dice, short = self.problem, self.problem.dice, self._time_limit / 4
        queries = problem.queries[: 1 if dice.has("methods") else None]
        for query in queries:
            if bounds := self._ask(network, query):
                self.report.counts.update(queries=1, sharp=int(bounds.sharp))
        for method in sorted(METHODS.keys() - {"auto"}) if dice.has("methods") else ():
            self._ask(network, queries[0], method=method, time_limit=short)
        self._ask(network, queries[0], time_limit=0)
        for query in problem.echoes():
            self._ask(network, query, time_limit=short)
        for query in queries if dice.has("formula") else ():
            self._ask_formula(network, query)
        if dice.has("meta"):
            self._ask_again(Wording(problem.model.variables, dice))
        self._cross_check()
        if dice.has("meta"):
            problem.assumptions.append(problem.questions.assumption())
            self._learn_more()
        if dice.has("feedback") and self._witnesses:
            self._experiment_on(dice.choice(self._witnesses[:2])[1])
            self._learn_more()

    def _ask_again(self, wording=AS_DRAWN):
        network = self._fit(wording)
        for query in self.problem.queries if network else ():
            self._ask(network, query, wording, seed=1)

    def _learn_more(self):
        """With more knowledge, the new witnesses must lie within the old intervals as well."""
        self._witnesses = []
        self._ask_again()
        self._cross_check()

    def _experiment_on(self, witness):
        problem, variables = self.problem, self.problem.model.variables
        witness.chances = {u: np.where(p > 1e-13, p, 0) for u, p in witness.chances.items()}
        problem.model.truth = witness
        problem.tables.append(Table(variables, [problem.dice.choice(variables[:-1])]))
        fill(problem.dice, problem.model, problem.tables[-1])

    def _take_fit_for_truth(self, network):
        """One witness stands for the fit of noisy tables, which the truth may not beat."""
        problem = self.problem
        witnesses = network.bounds("P(A=0)", time_limit=self._time_limit).witnesses
        if not witnesses or any("maxima" in text for text in network.warnings):
            return False
        fitted = read_witness(witnesses[0])[0]
        try:
            true, own = (
                judge.log_likelihood(problem.tables, m) for m in (problem.model.truth, fitted)
            )
        except TooManyUnits:
            return False
        if true - own > 1e-6:
            self._fault("fit not likeliest", f"by {true - own:.3g}")
        problem.model.truth = fitted
        return True

    def _fit(self, wording=AS_DRAWN):
        scope, script = {"cb": cb}, self.problem.script(wording)
        self._show(script)
        try:
            exec(script, scope)
        except cb.TooLargeError as error:
            return self._remark("refused", error)
        except cb.CausalBoundsError as error:
            least = min(p for table in self.problem.tables for p in table.rows.values())
            excused = "too rare" in str(error) and least < judge.UNRESOLVED
            return (self._remark if excused else self._fault)("refused", f"the fit: {error}")
        network, self._model, self._data = scope["network"], scope["model"], scope["data"]
        self._show(f"# {network.warnings} {network.notes}")
        if not network.compatible and not self.problem.dice.has("noisy"):
            self._fault("truth refuted", network.warnings)
        return network

    def _ask(self, network, query, wording=AS_DRAWN, **options):
        options, text = {"time_limit": self._time_limit} | options, wording.rename(query)
        call = f"bounds({text!r}, {', '.join(f'{k}={v!r}' for k, v in options.items())})"
        self._show(f"print(network.{call})")
        try:
            bounds = network.bounds(text, **options)
        except cb.CausalBoundsError as error:
            excused = "method" in options or self._may_refuse(query, error)
            return (self._remark if excused else self._fault)("refused", f"{call}: {error}")
        self._show(f"# {bounds.lower}, {bounds.upper}; inner {bounds.inner} {bounds.warnings}")
        self._answers.append((query, call, bounds))
        if not bounds.lower <= bounds.upper + 1e-9:
            self._fault("empty interval", f"{call}: {bounds.lower}, {bounds.upper}")
        for warning in bounds.warnings:
            if "bug" in warning:
                self._fault("own check", f"{call}: {warning}")
            elif "audit" in warning or "No model" in warning:
                self._remark("unwitnessed", f"{call}: {warning}")
        if bounds.inner and not bounds.witnesses:
            self._fault("inner without witnesses", call)
        for end, witness in zip(bounds.inner or (), bounds.witnesses or (), strict=False):
            self._judge(query, call, end, *read_witness(witness, wording.original))
        return bounds

    def _ask_formula(self, network, query):
        """Its ends face every model that fits, and must be those that the solver found sharp."""
        call = f"formula({str(query)!r})"
        self._show(f"print(model.{call}, model.{call}.evaluate(data), sep='\\n')")
        try:
            formula = self._model.formula(str(query))
            ends = formula.evaluate(self._data)
            terms = network.binding_terms(str(query), time_limit=self._time_limit)
        except cb.CausalBoundsError as error:
            excused = "no formula" in str(error) or self._may_refuse(query, error)
            (self._remark if excused else self._fault)("formula refused", f"{call}: {error}")
            return
        self.report.counts["formulas"] += 1
        self._answers.append((query, call, cb.Bounds(str(query), *ends, None)))
        for _, _, bounds in (own for own in self._answers if own[0] is query and own[2].sharp):
            if not all(map(judge.close, ends, (bounds.lower, bounds.upper), (1e-5, 1e-5))):
                self._fault("formula differs", f"{call}: {ends}, and the solver {bounds}")
        for term, end in (pair for pair in zip(terms, ends, strict=True) if pair[0]):
            if not judge.close(value := network.bounds(str(term)).lower, end, 1e-5):
                self._fault("binding term", f"{call}: {term} is {value}, not {end}")

    def _may_refuse(self, query, error):
        """Only what is past a stated limit, or has a part with no finite value in the truth."""
        too_rare = "very small" in str(error) and self.problem.dice.has("tiny")
        if isinstance(error, cb.TooLargeError) or too_rare:
            return True
        numbers = (own for own in parts(query) if isinstance(own, Measure | Arithmetic))
        return not all(math.isfinite(own.value(self.problem.model.truth)) for own in numbers)

    def _judge(self, query, call, end, scm, patterns):
        try:
            wrong, attains = (
                list(judge.misfits(self.problem, scm, patterns)),
                judge.attains(scm, query, end),
            )
        except TooManyUnits:
            self.report.counts["unjudged"] += 1
            return
        self.report.counts["witnesses"] += 1
        for kind, details in wrong:
            self._fault(f"witness {kind}", f"{call}: {details}")
        if not attains:
            self._fault("witness value", f"{call}: inner has {end}, and it {query.value(scm)}")
        if not wrong:
            self._witnesses.append((call, scm))

    def _cross_check(self):
        """Every model that fits, against every interval."""
        models = [("the truth", self.problem.model.truth), *self._witnesses]
        for query, call, bounds in self._answers:
            for who, scm in models:
                try:
                    value = judge.excluded(bounds, query, scm, exact=who == "the truth")
                except TooManyUnits:
                    continue
                if value is not None:
                    interval = f"[{bounds.lower}, {bounds.upper}]{', sharp,' * bounds.sharp}"
                    self._fault("OUTSIDE", f"{call}: {interval} misses {value}, of {who}")
                    break

    def _fault(self, kind, details):
        self._show(f"# FAULT, {kind}: {details}")
        self.report.faults.append((kind, str(details)))

    def _remark(self, kind, details):
        self._show(f"# {kind}: {details}")
        self.report.remarks.append((kind, str(details)))
