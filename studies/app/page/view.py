"""One open page, and how its parts follow the workspace."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from nicegui import ui

from ..draft import Draft, Key
from ..workspace import Workspace

_TICK_SECONDS = 0.05
_Shown = TypeVar("_Shown")


@dataclass
class _Watch:
    owner: ui.element
    state: Callable[[], object]
    act: Callable[[], object]
    seen: object


class PageView:
    """Each part of the page names the state that it shows, and is drawn again whenever that changes."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._watches: list[_Watch] = []
        #: The draft that the forms show, and how often it has been changed by anything but typing in them.
        self._shown, self._outside_changes = workspace.draft, 0
        ui.timer(_TICK_SECONDS, self._tick)

    @property
    def draft(self) -> Draft:
        return self.workspace.draft

    @property
    def model(self) -> str | None:
        """The name of the model in view."""
        names = self.draft.models
        return self.workspace.model if self.workspace.model in names else next(iter(names), None)

    def forms(self) -> int:
        """A state that changes when the forms no longer show the draft."""
        if self._shown is not self.draft:
            self._shown, self._outside_changes = self.draft, self._outside_changes + 1
        return self._outside_changes

    def enter(self, key: Key, value: Any) -> None:
        """Take a value from a field. The forms stay as they are, and so does the cursor."""
        self.forms()
        self.change({key: value}, edit=key)
        self._shown = self.draft

    def change(self, values: Mapping[Key, Any], edit: object = None) -> None:
        """Change the study, and draw the forms again."""
        if not self.draft.fault:
            self.workspace.change(values, edit)

    def go_to(self, step: str) -> None:
        self.workspace.step = step

    def watch(self, owner: ui.element, state: Callable[[], object], act: Callable[[], object]) -> None:
        """Call `act` now, and again whenever the `state` is another, for as long as `owner` is on the page."""
        self._watches.append(_Watch(owner, state, act, state()))
        act()

    def live(self, state: Callable[[], object], draw: Callable[[], object], classes: str = "stack") -> ui.element:
        """A part of the page that `draw` fills."""
        box = ui.element().classes(classes)

        def redraw() -> None:
            with box.clear():
                draw()

        self.watch(box, state, redraw)
        return box

    def whenever(
        self, state: Callable[[], _Shown | None], draw: Callable[[_Shown], object], classes: str = "stack"
    ) -> None:
        """A part of the page that `draw` fills from the `state`, and that is empty while there is none."""
        self.live(state, lambda: (found := state()) and draw(found), classes)

    def _tick(self) -> None:
        for watch in list(self._watches):
            if not watch.owner.is_deleted and (state := watch.state()) != watch.seen:
                watch.seen = state
                watch.act()
        self._watches = [watch for watch in self._watches if not watch.owner.is_deleted]
