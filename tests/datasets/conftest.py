import pytest

import pmsweep


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: pmsweep.load(saved(content), **options)


@pytest.fixture
def refusal(read):
    """The message with which some content is refused."""

    def message(content, **options):
        with pytest.raises(pmsweep.InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message
