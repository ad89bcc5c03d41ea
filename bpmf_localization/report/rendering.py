"""Pages made from the Jinja2 templates in templates/. Text is escaped unless it is Markup."""

from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from bpmf_localization import __version__
from bpmf_localization.files.notes import printable
from bpmf_localization.report import wording


class Tile(NamedTuple):
    """A key figure at the top of a page."""

    value: str
    name: str
    note: str = ""


_TEMPLATES = Environment(
    loader=PackageLoader("bpmf_localization.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.globals["version"] = __version__
_TEMPLATES.filters.update(
    counted=wording.counted,
    counted_measurements=wording.counted_measurements,
    figure=wording.figure,
    label=wording.label,
    metres=wording.metres,
    percent=wording.percent,
    printable=printable,
    setting=wording.setting,
    thousands="{:,}".format,
)


def write_page(template: str, path: Path, **context: object) -> None:
    """Fill in a template that extends base.html, and write it as one self-contained file."""
    path.write_text(_TEMPLATES.get_template(template).render(context), encoding="utf-8")
