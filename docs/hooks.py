"""Lets the pages read the same on the site as in a repository's viewer."""

import re


def on_page_markdown(markdown, **_):
    """GitHub needs a bar escaped in a table's code, and Python-Markdown would show the escape."""

    def unescaped(row):
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"^\|.*", unescaped, markdown, flags=re.MULTILINE)
