"""One self-contained page. Any string is shown as text; only `tag` makes markup."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sublce.reports.files import PAGE_START, version

# The page has no scripts and loads nothing, and tells the browser to hold it to that.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light dark; --faint: #5f6672; --rule: #d9dde3; --panel: #f4f5f7;
  --bar: #3566b0; --mark: #ffe49a; --edit: #ffc2bd; }
@media (prefers-color-scheme: dark) { :root { --faint: #a3aab5; --rule: #3a3f47; --panel: #20242a;
  --bar: #7ba7ea; --mark: #634d0d; --edit: #7d2b25; } }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; margin: 0; } h2 { font-size: 1.15rem; margin: 2.2rem 0 .3rem; }
h3 { font-size: 1rem; margin: 1.3rem 0 .2rem; }
p { margin: .2rem 0 .6rem; } h3, p, td { overflow-wrap: anywhere; }
.faint, dt, th { color: var(--faint); }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(11rem, 1fr)); gap: .6rem; }
dl div { background: var(--panel); padding: .6rem .8rem; border-radius: 6px; }
dd { margin: 0; font-size: 1.3rem; font-weight: 600; }
.scrolls { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid var(--rule); text-align: right; }
th { font-weight: 500; } td:not(:first-child) { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; padding-left: 0; min-width: 8rem; }
.bar { display: inline-block; width: 9rem; height: .6rem; margin-left: .6rem;
  background: var(--rule); } .bar span { display: block; height: 100%; background: var(--bar); }
.sample { font: 13px/1.5 ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere;
  background: var(--panel); padding: .6rem .8rem; border-radius: 6px; max-height: 20rem;
  overflow-y: auto; }
mark { background: var(--mark); color: inherit; } del, ins { background: var(--edit); }
mark:empty { border-left: 3px solid var(--bar); }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(18rem, 1fr)); gap: .8rem; }
"""


@dataclass(frozen=True)
class Markup:
    source: str


def _source(content: object) -> str:
    if isinstance(content, Markup):
        return content.source
    text = f"{content:,}" if isinstance(content, int) else str(content)
    # Controls, lone surrogates and marks that reorder text would hide, or not be valid UTF-8.
    shown = (char if char.isprintable() or char.isspace() else repr(char)[1:-1] for char in text)
    return html.escape("".join(shown))


def tag(name: str, *content: object, kind: str = "", style: str = "") -> Markup:
    given = {"class": kind, "style": style}
    attributes = "".join(f' {key}="{html.escape(value)}"' for key, value in given.items() if value)
    return Markup(f"<{name}{attributes}>{''.join(map(_source, content))}</{name}>")


def faint(*content: object) -> Markup:
    return tag("p", *content, kind="faint")


def percent(part: int, whole: int) -> str:
    share = part / max(1, whole)
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def bar(part: int, whole: int) -> Markup:
    filled = tag("span", style=f"width: {part / max(1, whole):.1%}")
    return tag("span", percent(part, whole), tag("span", filled, kind="bar"))


def figures(values: Mapping[str, object]) -> Markup:
    return tag("dl", *(tag("div", tag("dt", key), tag("dd", values[key])) for key in values))


def table(heads: Sequence[str], rows: Iterable[Iterable[object]]) -> Markup:
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    head = tag("tr", *(tag("th", each) for each in heads))
    return tag("div", tag("table", head, *body), kind="scrolls")


def page(title: str, settings: Mapping[str, object], *content: Markup) -> str:
    def spelled(value: object) -> str:
        return ", ".join(value) if isinstance(value, list) else str(value)

    given = {name: value for name, value in settings.items() if value is not None}
    flags = (f"--{name.replace('_', '-')} {spelled(value)}" for name, value in given.items())
    parts = [tag("h1", title), faint(f"sublce {version()}, with ", " ".join(flags))]
    return (
        f'{PAGE_START}<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title).source}\n<style>{_STYLE}</style>\n"
        + "".join(f"{part.source}\n" for part in (*parts, *content))
    )
