"""What a run has to say as it goes: its progress, and its caveats."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from ...core.caveats import Caveat
from ..records import WarningRecord

Progress = Callable[[str], None]
_QUIET_SECONDS = 2


@dataclass
class Journal:
    """Passes the news of progress on to `progress`, and collects the caveats for the results."""

    progress: Progress | None = None
    _warnings: dict[tuple[Caveat, str], WarningRecord] = field(default_factory=dict)
    _last: float = field(default_factory=time.monotonic)

    def step(self, text: str) -> None:
        """Announce a step as it starts."""
        self._last = time.monotonic()
        if self.progress:
            self.progress(text)

    def within_step(self, stage: str, share: float) -> None:
        """Say how much of a long step is done, but only after a few seconds of silence."""
        if time.monotonic() - self._last > _QUIET_SECONDS:
            self.step(f"{stage}: {100 * share:.0f} % done")

    def warn(self, caveats: Iterable[Caveat], *, model: str | None = None, about: str = "") -> None:
        """`about` is the key in the results that the caveats qualify. One that several models share is kept once."""
        for caveat in caveats:
            new: WarningRecord = {
                "code": caveat.code,
                "message": caveat.message,
                "models": [],
                "about": about,
                "risk": 0,
            }
            warning = self._warnings.setdefault((caveat, about), new)
            warning["risk"] = max(warning["risk"], caveat.risk)
            if model is not None and model not in warning["models"]:
                warning["models"] = [*warning["models"], model]

    def absorb(self, other: "Journal") -> None:
        """Add the caveats of another journal, as if they had been given to this one."""
        for key, theirs in other._warnings.items():
            warning = self._warnings.setdefault(key, theirs)
            warning["risk"] = max(warning["risk"], theirs["risk"])
            warning["models"] = list(dict.fromkeys([*warning["models"], *theirs["models"]]))

    @property
    def caveats(self) -> dict[Caveat, Sequence[str]]:
        """Every caveat so far as it was given, with the models that it concerns."""
        return {caveat: warning["models"] for (caveat, _), warning in self._warnings.items()}

    @property
    def warnings(self) -> list[WarningRecord]:
        """Every caveat so far, the one with the greatest risk first."""
        return sorted(self._warnings.values(), key=lambda warning: -warning["risk"])
