"""Two adjustments to the site, which mkdocs.yml loads."""

import copy
import re

import griffe


def on_page_markdown(markdown, **_):
    """GitHub needs a bar escaped in a table's code, and Python-Markdown would show the escape."""

    def unescaped(row):
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"^\|.*", unescaped, markdown, flags=re.MULTILINE)


class AssignedMethods(griffe.Extension):
    """A method that is assigned from another module would be read as an undocumented attribute."""

    def on_package(self, *, pkg, **_):
        for owner in (pkg[name].final_target for name in pkg.exports if pkg[name].is_class):
            for name, member in list(owner.members.items()):
                value = member.value if "class-attribute" in member.labels else None
                path = value.canonical_path if isinstance(value, griffe.ExprAttribute) else ""
                if path.startswith(pkg.name):
                    owner.set_member(name, copy.copy(pkg.modules_collection[path]))
