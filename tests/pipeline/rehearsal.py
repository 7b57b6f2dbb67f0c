"""Importing this loads and compiles all that a victim needs, so that kills land in the work itself."""

from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg  # noqa: F401
import sqlalchemy.dialects.postgresql  # noqa: F401

from tests.pipeline import square, victims  # noqa: F401
from uspr_core.pipeline.settings import Settings

with TemporaryDirectory() as folder:
    square.published(Settings(Path(folder, "home")))
