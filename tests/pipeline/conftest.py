from tests.store.stores import local, settings  # noqa: F401
