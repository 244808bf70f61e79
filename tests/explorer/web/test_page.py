import asyncio
import logging
import subprocess
import sys
from unittest.mock import Mock

import panel as pn
import pytest
from bokeh.document import Document
from bokeh.server.connection import ServerConnection
from bokeh.server.views.ws import WSHandler
from mlgibbs.explorer import Explorer
from mlgibbs.explorer.web.panel_internals import patch_panel
from panel.io import document
from panel.util import edit_readonly
from tornado.websocket import WebSocketClosedError


def run_in_a_new_loop(coroutine):
    """Unlike `asyncio.run`, this leaves the thread's default loop as it was, for later tests."""
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        runner.run(coroutine)


@pytest.mark.slow
def test_the_first_page_waits_for_neither_numba_nor_holoviews():
    code = (
        "import sys, mlgibbs.explorer.web.server, mlgibbs.explorer.views.live;"
        "print(*{'numba', 'holoviews', 'panel'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert loaded.split() == ["panel"]


def test_another_visitors_click_leaves_a_page_alone():
    explorer = Explorer("tecator")
    page, changes = explorer.__panel__(), []
    page.get_root()
    page.param.watch(changes.append, "busy")
    with edit_readonly(pn.state):
        pn.state.busy = True
        pn.state.busy = False
    explorer._store.close()
    assert changes == []


@pytest.mark.skipif(not hasattr(document, "_WRITE_MSGS"), reason="this Panel has another queue")
def test_an_update_queued_as_a_write_ends_is_sent(monkeypatch):
    explorer = Explorer("tecator")
    explorer.__panel__()
    explorer._store.close()
    doc, sent = Document(), []
    connection = Mock(_socket=object())
    connection.protocol.create = lambda _, events: events

    async def overlap():
        written = asyncio.Future()
        monkeypatch.setitem(
            document.extra_socket_handlers, object, lambda _, msg: sent.extend(msg) or [written]
        )
        document.schedule_write_events(doc, [connection], ["first"])
        await asyncio.sleep(0)
        written.set_result(None)
        document.schedule_write_events(doc, [connection], ["last"])
        await asyncio.sleep(0.05)

    run_in_a_new_loop(overlap())
    assert sent == ["first", "last"]


def test_a_write_to_a_closed_tab_is_not_logged_and_other_failures_are(caplog):
    async def lose(error):
        asyncio.get_running_loop().create_future().set_exception(error)

    patch_panel()
    run_in_a_new_loop(lose(WebSocketClosedError()))
    run_in_a_new_loop(lose(KeyError()))
    assert [record.exc_info[0] for record in caplog.records] == [KeyError]


def test_a_tab_that_bokeh_closes_twice_is_not_logged(caplog):
    connection = ServerConnection(Mock(), Mock(), Mock(), Mock())
    connection.detach_session()
    patch_panel()
    with pytest.raises(AssertionError) as twice:
        WSHandler.on_close(Mock(connection=connection))
    for error in (twice.value, other := AssertionError()):
        logging.getLogger("tornado.application").error("Uncaught exception", exc_info=error)
    assert [record.exc_info[1] for record in caplog.records] == [other]
