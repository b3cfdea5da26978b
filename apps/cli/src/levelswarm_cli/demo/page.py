"""The demo's page: one HTML file with its pictures inside, no script, and nothing to fetch."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files

from levelswarm import __version__
from levelswarm_cli.demo.examples import Example, Figures

_WIDE = 2.5  # a picture this many times wider than tall gets the page's whole width


@dataclass(frozen=True)
class Section:
    """An example's commands, with its figures and its PNG, or with the reason why there are none."""

    example: Example
    lines: list[str]
    figures: Figures = field(default_factory=dict)
    picture: bytes = b""
    error: str = ""


def render_page(sections: Sequence[Section], missing: Sequence[str]) -> str:
    """The page for these sections. `missing` names the packages that are not installed."""
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    absent = f"<p>Not installed, so not shown: {escape(', '.join(missing))}.</p>" if missing else ""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>levelswarm demo</title>
<style>
{style}</style>
</head>
<body>
<header>
<h1>levelswarm <small>{escape(__version__)}</small></h1>
<p>Each result was computed on this machine by the command beside it. The inputs and outputs are in this page's folder:
run a command there again with <code>--overwrite</code>, or put a file of your own in its place.</p>
{absent}
</header>
<main>
{"".join(map(_section, sections))}</main>
</body>
</html>
"""


def _section(section: Section) -> str:
    example, png = section.example, section.picture
    width, height = (int.from_bytes(png[start : start + 4]) for start in (16, 20))
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    picture = f'<img src="{source}" width="{width}" height="{height}" alt="{escape(example.title)}: the result">'
    rows = "".join(f"<dt>{escape(label)}</dt><dd>{escape(value)}</dd>" for label, value in section.figures.items())
    commands = "\n".join(map(_command, section.lines))
    return f"""<section{' class="wide"' * (width > _WIDE * height)}>
<div>
<p class="package">{escape(example.package)}</p>
<h2>{escape(example.title)}</h2>
<p>{escape(example.about)}</p>
{f'<p class="error">It failed: {escape(section.error)}</p>' if section.error else f"<dl>{rows}</dl>"}
<pre>{commands}</pre>
</div>
{picture if png else ""}
</section>
"""


def _command(line: str) -> str:
    """Each word is kept whole, since browsers would break an option at its hyphens."""
    return " ".join(f"<span>{escape(word)}</span>" for word in ["levelswarm", *line.split()])
