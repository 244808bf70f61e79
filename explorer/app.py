"""The explorer as a script for `panel serve`. Run by Python itself, it prints its own path:

panel serve "$(python -m mlgibbs.explorer.app)" --address localhost
"""

if __name__ == "__main__":
    print(__file__)
else:
    import panel as pn
    from mlgibbs.explorer import Explorer  # pyright: ignore[reportMissingImports]
    from mlgibbs.explorer.runs import head_start  # pyright: ignore[reportMissingImports]
    from mlgibbs.explorer.web import event_loop  # pyright: ignore[reportMissingImports]

    head_start.begin()
    event_loop.serve_pages_in_turn(event_loop.loop_of(pn.state.curdoc))
    Explorer().servable(title="mlgibbs")
