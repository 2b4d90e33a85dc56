"""Messages that were written for the command line, in the app's own terms."""

import re
from collections.abc import Sequence

from ...core.caveats import Caveat, Remedy
from ...core.errors import FrpcalError, InputError
from ..report.words import printable, sentence
from .draft import STUDY_FILE

#: What the app calls each key of [data] that has an option on the command line.
CONTROLS = {
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "header_row": "Header row",
    "separator": "Separator",
    "encoding": "Encoding",
    "group": "Series",
    "laboratory": "Laboratory",
    "drop_copies": "Copies",
}
_OPTION = re.compile(r"--(?P<flag>[a-z-]+)(?P<value>.*?) \(in a study, (?P<line>.*?)(?: under \[data\])?\)(?=[ .,]|$)")
#: What a message tells a user to type, and what the app has in its place.
_IN_THE_APP = {
    r" ?If it has another header[^.]*--map .*?\[data\]\)\.": "",
    r"^\S+( needs .*), but .* has no such column\. Say which column it is: .*": r"the equation\1. Choose its column.",
    r" ?frpcal (check|new) (shows|writes) [^.]*\.": "",
    r", which frpcal list \S+ shows,": "",
    r" ?To use it, write .*? under \[models\.\S+\]\.": "",
    r"under \[design\], as factors = \{[^}]*\}": "under Design",
    r"(?<=Replace them )under \[variables\]|under situations(?=\.)": "under Design",
    r"Give the specimen's cells as they are now[^.]*": "Say under Tests which specimen is meant",
    r"Set that likelihood": "Choose that shape of the scatter under Model error",
}


def names_an_option(text: str) -> bool:
    """Whether a remedy is one of the options for reading a table."""
    return _OPTION.search(text) is not None


def reworded(text: str) -> str:
    """The text with each option of the command line as its control, or else as its line in the study."""

    def in_the_app(option: re.Match[str]) -> str:
        if control := CONTROLS.get(option["flag"].replace("-", "_")):
            value = option["line"].partition(" = ")[2]
            return f"“{control}” under Tests" + (f" as {value}" if value else "")
        return f"{option['line']} under [data]"

    for pattern, words in _IN_THE_APP.items():
        text = re.sub(pattern, words, text)
    return printable(re.sub(r"under \[[\w.]+\]", r"\g<0> in the study's text", _OPTION.sub(in_the_app, text)))


def beside_buttons(caveat: Caveat, remedies: Sequence[Remedy]) -> str:
    """A warning without the sentences that only say what to type for these remedies. One with a condition stays."""
    lines = [line for remedy in remedies for line in remedy.lines.splitlines()]
    sentences = re.split(r"(?<=\.) (?=[A-Z])", caveat.message)
    said = [each for each in sentences[1:] if each.startswith("If ") or not any(line in each for line in lines)]
    return reworded(" ".join([sentences[0], *said]))


def explained(error: FrpcalError, *, beside_its_field: bool = False) -> str:
    """An error in words. Beside the field that is at fault, its line in the study goes without saying."""
    place = "" if beside_its_field and error.place.startswith(STUDY_FILE) else error.place
    text = reworded(
        str(FrpcalError(error.cause, place=place.replace(STUDY_FILE, "The study's text"), remedy=error.remedy))
    )
    return text if place else sentence(text)


def key_at_fault(error: FrpcalError) -> str:
    """The dotted key of the study that an error is in, or "" if it is elsewhere."""
    return error.place.rpartition(", ")[2] if error.place.startswith(STUDY_FILE) else ""


def as_error(error: Exception) -> FrpcalError:
    """Any exception as one that can be shown."""
    if isinstance(error, FrpcalError):
        return error
    if isinstance(error, MemoryError):
        return InputError("there is not enough memory", remedy="Use fewer rows, situations or samples.")
    cause = f"frpcal met a fault of its own ({type(error).__name__}: {error})"
    return FrpcalError(cause, remedy="Your study is safe. Please save it, and report this.")


def mistake_in(error: FrpcalError) -> tuple[str, str, str] | None:
    """The formula that an error is in: the text before the mistake, the mistake, and the text after it."""
    text, span = error.diagnostics.get("formula", ""), error.diagnostics.get("span")
    name = error.diagnostics.get("name")
    if name and (found := re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", text)):
        span = found.span()
    if span is None:
        return None
    start, end = span
    return printable(text[:start]), printable(text[start:end]) or "…", printable(text[end:])
