"""Parts as one page of HTML that needs no network. Every text is escaped."""

import base64
import os
import warnings
from collections.abc import Callable, Iterable
from importlib.resources import files

from riskfixk._text import terminal_text
from riskfixk.files import check_output, write_text
from riskfixk.reporting.parts import Part, Picture, Title
from riskfixk.reporting.plots import canvas

_PAGE_INCHES = 10


def as_html(parts: Iterable[Part], spell: Callable[[str], str] = str) -> str:
    """Lay out parts under their `Title`. ``spell`` words a message for the front end that asked."""
    from jinja2 import Environment, StrictUndefined

    def visible(value: str) -> str:
        """Show control and direction marks, which could hide or reorder a page's text."""
        return value if hasattr(value, "__html__") else terminal_text(spell(value))

    environment = Environment(
        autoescape=True,
        finalize=visible,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda part: type(part).__name__, "png": _png}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    parts = list(parts)
    title = next((part for part in parts if isinstance(part, Title)), Title("riskfixk"))
    return template.render(title=title, parts=[part for part in parts if part is not title])


def save(parts: Iterable[Part], path: str | os.PathLike[str] | None) -> str | None:
    """Write the page, or return it if there is no path."""
    if path is None:
        return as_html(parts)
    check_output(path)  # before the work of the parts is done
    write_text(as_html(parts), path)
    return None


def _png(picture: Picture) -> str:
    """Draw a picture as wide as the page, and return it in base 64."""
    count = len(picture.panels)
    size = (_PAGE_INCHES / count, picture.height)
    with warnings.catch_warnings():
        # A name that the plot's font cannot spell stands in the tables too.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        image = canvas.picture(picture.panels, columns=count, size=size, dpi=picture.dpi)
    return base64.b64encode(image).decode()
