import panel as pn
from mlgibbs.explorer import Explorer
from panel.util import edit_readonly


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
