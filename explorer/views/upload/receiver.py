"""A drop zone with its folder, and the words on what has arrived."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

from ...runs.uploads import UploadFolder, megabytes
from ...style import notes
from ..parts import FONT_SIZE, WIDE, button, html, pair, stack
from .picker import Picker


class Receiver:
    """Takes a visitor's files into its `folder`.

    Args:
        hint: what is shown while it has none.
        on_change: is told the names of the files that have just arrived, or none when all are removed.
        label: the first words of the zone.
    """

    def __init__(
        self, hint: str, on_change: Callable[[list[str]], None], label: str = "Choose files"
    ) -> None:
        self._hint, self._on_change = hint, on_change
        self.folder = folder = UploadFolder()
        self._arriving: list[str] = []
        self._status = html(css_classes=["upload-status"])
        self._remove = button("Remove files", self.clear, "text", align="center")
        picker = Picker(self.receive, label=label, styles={"font-size": FONT_SIZE}, margin=0, **WIDE)
        self.layout = stack(pair(picker, self._remove), self._status, gap=4)
        self._show_files()
        if pn.state.curdoc and pn.state.curdoc.session_context:
            pn.state.on_session_destroyed(lambda _: folder.clear())

    def receive(self, message: dict[str, Any]) -> bool:
        """Take a message from the picker, and tell whether another piece is due."""
        folder = self.folder
        try:
            if "files" in message:
                self._arriving = folder.announce(message["files"])
            elif "unreadable" in message:
                folder.abandon()
                raise ValueError("The browser could not read that. Choose files, not a folder.")
            elif folder.write(message["piece"]):
                self._show_files()
                self._on_change(self._arriving)
                return False
        except ValueError as error:
            self._show_files(str(error))
            return False
        self._status.object = (
            f'<progress aria-label="Upload" value="{folder.received}" max="{folder.expected}"></progress> '
            f"Uploading: {megabytes(folder.received)} of {megabytes(folder.expected)}"
        )
        return True

    def clear(self) -> None:
        """Remove every file."""
        self.folder.clear()
        self._show_files()
        self._on_change([])

    def _show_files(self, problem: str = "") -> None:
        files = [f"{name} ({megabytes(path.stat().st_size)})" for name, path in self.folder.files.items()]
        text = f"Uploaded {', '.join(files)}." if files else self._hint
        self._status.object = f'<p class="muted">{escape(text)}</p>' + notes([problem] if problem else [])
        self._remove.visible = bool(files)
