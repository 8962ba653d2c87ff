"""Results as HTML, for a notebook's cell."""

from collections.abc import Iterable
from html import escape

_TEXT_STYLE = "white-space:pre;overflow-x:auto;line-height:1.3"


def text_html(text: str, warnings: Iterable[str]) -> str:
    """The terminal's text, with its first line in bold and its warnings below."""
    title, _, rest = text.partition("\n")
    body = f'<pre style="{_TEXT_STYLE}"><b>{escape(title)}</b>\n{escape(rest)}</pre>'
    return f"<div>{body}{_list([f'Warning: {each}' for each in warnings])}</div>"


def sections_html(title: str, sections: dict[str, list[str]]) -> str:
    """A title, and under each section's name a list of its sentences."""
    lists = [f"<p><b>{escape(name)}</b></p>{_list(each)}" for name, each in sections.items()]
    return f"<div><h4>{escape(title)}</h4>{''.join(lists)}</div>"


def _list(items: list[str]) -> str:
    """A list with bullets; empty if there are no items."""
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""
