"""The template engine. Whatever a template prints is escaped, unless another template made it."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from uspr_core.domain.wording import counted, moment, percent, printable, rate


def _as_text(value: object) -> object:
    if isinstance(value, float):
        return f"{round(value, 1):g}"  # Figures come worded, so a bare float is a coordinate.
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


TEMPLATES = Environment(
    loader=PackageLoader("uspr_core.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_as_text,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"counted": counted, "moment": moment, "percent": percent, "rate": rate}


def rendered(template: str, **values: object) -> str:
    return TEMPLATES.get_template(template).render(values)
