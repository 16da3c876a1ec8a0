import pytest

import zoo


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file."""

    def from_text(text, population=1_000_000, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return zoo.read(path, population=population, **options)

    return from_text
