import socket

import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    yield
    pyplot.close("all")
