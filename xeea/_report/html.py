"""What every page shares: its templates, its figures and its list of settings."""

import base64
import contextlib
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from xeea._errors import InputError
from xeea._printable import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERNAL = ("Conventions", "title", "history", "xeea_kind", "space_dims", "in_sample", "note")


def fill(template: str, **values: Any) -> str:
    """A page in which every value is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xeea._report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return printable(environment.get_template(template).render(**values), keep_lines=True)


def shown_settings(result: xr.Dataset) -> dict[str, Any]:
    """The attributes that tell a reader how a result was made."""
    return {key: value for key, value in result.attrs.items() if key not in _INTERNAL}


def embedded(drawings: Mapping[str, Callable[[], "Figure"]]) -> list[dict[str, str]]:
    """Those figures that can be drawn, as PNG, each with its caption."""
    import matplotlib.pyplot as plt

    figures = []
    for caption, draw in drawings.items():
        # Data without positions have no map, and a large grid has no forest plot.
        with contextlib.suppress(InputError), plt.ioff():
            figure, image = draw(), io.BytesIO()
            figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
            plt.close(figure)
            png, width = base64.b64encode(image.getvalue()).decode(), 96 * figure.get_figwidth()
            figures.append({"png": png, "caption": caption, "width": str(round(width))})
    return figures
