"""A report, read as a browser would read it."""

import base64
import html
import io
import re
from collections import defaultdict
from html.parser import HTMLParser

import pandas as pd

NASTY = '<script>alert("x")</script> $\\oops{$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.section = [], defaultdict(str), "head"
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.section = dict(attrs).get("id", self.section)

    def handle_data(self, data):
        self.text[self.section] += data.replace("\xa0", " ") + " "

    @property
    def files(self):
        """What each link saves, by the name of its file."""
        links = [attrs for _, attrs in self.tags if "download" in attrs]
        return {link["download"]: base64.b64decode(link["href"].partition(",")[2]) for link in links}

    @property
    def script(self):
        return html.unescape(re.search(r"<pre>(.*?)</pre>", self.source, re.DOTALL)[1])

    def run(self, **inputs):
        """The variables after the page's script has run, with its own checks of the figures."""
        exec(self.script, inputs)
        return inputs

    def table(self, name):
        return pd.read_csv(io.BytesIO(self.files[f"{name}.csv"]), index_col=0)
