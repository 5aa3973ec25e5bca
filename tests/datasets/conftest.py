from functools import partial

import pytest

import pmsweep
from pmsweep.datasets.doubts import AmbiguousError, flags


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


@pytest.fixture
def readings(read):
    """The instances that the answers to a question give, by the flags that the question shows."""

    def answered(content, **options):
        with pytest.raises(AmbiguousError) as caught:
            read(content, **options)
        assert all(flags(answer) in str(caught.value) for answer in caught.value.answers)
        return {flags(x): partial(read, content, **options, **x) for x in caught.value.answers}

    return answered
