"""HTML in which all text is escaped unless it is marked as HTML already."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Text that goes into a page as it is."""


def joined(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: object) -> Html:
    """An element. Write `class_` for class. Attributes that are empty are left out."""
    written = "".join(
        f' {key.rstrip("_")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value
    )
    return Html(f"<{name}{written}>{joined(content)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], class_: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", name) for name in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=class_), class_="scroll")


def folded_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], shown: int, class_: str = ""
) -> Html:
    """A table whose rows after the first `shown` open on a click."""
    if len(rows) <= shown + 2:
        return table(header, rows, class_)
    rest = tag("summary", f"{len(rows) - shown:,} more"), table(header, rows[shown:], class_)
    return joined([table(header, rows[:shown], class_), tag("details", *rest)])
