"""The template engine. Whatever a template prints is escaped, unless another template made it."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.domain.wording import any_failure_of, counted, level, load_on, moment, percent, printable, rate
from uspr_core.report.drawing.scale import band_of


def _as_text(value: object) -> object:
    if isinstance(value, float):
        return f"{round(value, 1):g}"  # Figures come worded, so a bare float is a coordinate.
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _share(share: float) -> str:
    """A share that is neither nothing nor all never reads as either."""
    text = f"{100 * share:.3g}%" if share >= 0.001 else "<0.1%"
    return ">99.9%" if text == "100%" and share < 1 - LOAD_TOLERANCE else text


TEMPLATES = Environment(
    loader=PackageLoader("uspr_core.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_as_text,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"counted": counted, "moment": moment, "percent": percent, "rate": rate}
TEMPLATES.filters |= {"band": band_of, "share": _share}
TEMPLATES.filters |= {"any_failure_of": any_failure_of, "level": level, "load_on": load_on}


def rendered(template: str, **values: object) -> str:
    return TEMPLATES.get_template(template).render(values)
