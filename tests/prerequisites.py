import os

import pytest


def require(present, reason):
    """Skip a test whose prerequisite is missing, except in CI, which must run them all."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
