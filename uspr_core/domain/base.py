"""The base of every domain type."""

from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    """Immutable, with no unknown fields and no infinite or undefined numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
