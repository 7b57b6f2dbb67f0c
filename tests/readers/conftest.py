import pytest


@pytest.fixture
def write(tmp_path):
    """Makes a file. Its name has no ending, since formats go by content."""

    def write_file(content, name="input", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file
