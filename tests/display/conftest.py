import matplotlib as mpl
import pytest

from isacbeam import display as show


@pytest.fixture(autouse=True)
def book_style():
    with mpl.rc_context():
        show.use_style()
        yield


@pytest.fixture
def shown(monkeypatch):
    """What a notebook would display, in order."""
    outputs = []
    monkeypatch.setattr("IPython.display.display", lambda item, **_: outputs.append(item))
    return outputs
