"""Prints constraints.txt: the installed version of all that `causalbounds[dev]` needs."""

import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
lists = project["dependencies"], *project["optional-dependencies"].values()
waiting = [Requirement(text) for own in lists for text in own]
seen, versions = set(), {}
while waiting:
    requirement = waiting.pop()
    name = canonicalize_name(requirement.name)
    for extra in {"", *requirement.extras}:
        if name != project["name"] and (name, extra) not in seen:
            seen.add((name, extra))
            installed = distribution(name)
            versions[name] = installed.version
            needs = map(Requirement, installed.requires or ())
            waiting += [r for r in needs if not r.marker or r.marker.evaluate({"extra": extra})]

python = "{}.{}".format(*sys.version_info)
print(f"# Written by `make pins`. On any Python but {python}, pip chooses the versions itself.")
for name, version in sorted(versions.items()):
    print(f'{name}=={version}; python_version == "{python}"')
