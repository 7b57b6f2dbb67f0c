"""Messages that exist only as text."""

from uspr_core.domain.notice import warning


@warning
def text(text: str) -> str:
    """A sentence that was stored or published without its data."""
    return text
