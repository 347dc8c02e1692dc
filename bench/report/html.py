"""A page as one HTML file that loads nothing."""

from base64 import b64encode
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from bench.base.storage import write_atomically
from bench.report.blocks import LONG_TEXT, Cell, Page, Plot, Table


def write_html(path: Path, page: Page) -> None:
    environment = Environment(
        loader=PackageLoader("bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: b64encode(text.encode()).decode()
    environment.tests["cell"] = lambda value: isinstance(value, Cell)
    environment.tests["table"] = lambda value: isinstance(value, Table)
    environment.tests["plot"] = lambda value: isinstance(value, Plot)
    template = environment.get_template("page.html")
    html = template.render(page=page, version=version("eegbench"), long_text=LONG_TEXT)
    write_atomically(path, html)
