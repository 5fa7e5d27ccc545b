"""A report as a reader meets it."""

from html.parser import HTMLParser

from tests.support import quietly


class Parsed(HTMLParser):
    """`text` is all that the page says, and `shown` what it says before anything is unfolded."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self._depth, self._parts = set(), [], 0, []
        self.feed(html)
        self.text = " ".join(word for _, data in self._parts for word in data.split())
        self.shown = " ".join(w for hidden, data in self._parts if not hidden for w in data.split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]
        self._depth += tag in ("details", "head")

    def handle_endtag(self, tag):
        self._depth -= tag in ("details", "head")

    def handle_data(self, data):
        self._parts.append((self._depth, data))


def report(study, folder, **settings):
    with quietly():
        study.report(folder / "r.html", executor=1, **settings)
    return Parsed((folder / "r.html").read_text("utf-8"))
