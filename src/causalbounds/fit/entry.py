"""The former place of `answer.fitting`, until `api.model` imports from there."""

from importlib import import_module

_fitting = import_module("causalbounds.answer.fitting")
fit_population, fit_samples = _fitting.fit_population, _fitting.fit_samples
