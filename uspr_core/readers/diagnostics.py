"""The flaws and notices of one pass over the input."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

from uspr_core.domain.errors import Flaw, InputError, TooLargeError
from uspr_core.domain.notice import Notice
from uspr_core.domain.wording import quoted

MAX_FLAWS_PER_FILE = 100


class Place(NamedTuple):
    file: str
    line: int | None = None

    def noting(self, notice: Notice) -> Notice:
        """The notice, with this place as its subject."""
        return notice.about("file", self.file, self.line)


OnNotice = Callable[[Notice], None]


def ignore(_notice: Notice) -> None:
    """Drop a notice. The default for callers that show none."""


def as_text(show: Callable[[str], None]) -> OnNotice:
    """Pass each notice to `show` as a sentence."""
    return lambda notice: show(str(notice))


class Diagnostics:
    """Collects flaws until `finish` raises them together. Each notice is passed on once, as it arises."""

    def __init__(self, on_notice: OnNotice = ignore) -> None:
        self._on_notice = on_notice
        self._notices: set[Notice] = set()
        self._flaws: dict[Flaw, None] = {}
        self._counts: Counter[str] = Counter()

    @property
    def has_flaws(self) -> bool:
        return bool(self._flaws)

    def is_flooded(self, place: Place) -> bool:
        """Whether further flaws of this file will only be counted."""
        return self._counts[place.file] >= MAX_FLAWS_PER_FILE

    def notice(self, notice: Notice, place: Place | None = None) -> None:
        notice = place.noting(notice) if place else notice
        if notice not in self._notices:
            self._notices.add(notice)
            self._on_notice(notice)

    def flaw(self, place: Place, cause: str, remedy: str) -> None:
        flaw = Flaw(cause, remedy, *place)
        if flaw not in self._flaws:
            if not self.is_flooded(place):
                self._flaws[flaw] = None
            self._counts[place.file] += 1

    def flaw_of_cell(self, place: Place, title: str, text: str, error: InputError) -> None:
        """Note a cell parser's error, with the column and the text that it is about."""
        cause, remedy, *_ = error.flaws[0]
        self.flaw(place, f"{title} {quoted(text)} {cause}" if text else f"{title} is empty", remedy)

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Keep an InputError for later and go on. Flaws that name no file are put at this place.

        Input that is too large ends the reading at once.
        """
        try:
            yield
        except TooLargeError as error:
            raise TooLargeError(flaw._replace(file=flaw.file or place.file) for flaw in error.flaws) from None
        except InputError as error:
            for cause, remedy, file, line in error.flaws:
                self.flaw(Place(file or place.file, line or place.line), cause, remedy)

    def finish(self) -> None:
        """Raise the flaws, file by file in the order of their lines."""
        flaws = []
        for file, count in self._counts.items():
            flaws += sorted((flaw for flaw in self._flaws if flaw.file == file), key=lambda f: f.line or 0)
            if count > MAX_FLAWS_PER_FILE:
                flaws.append(Flaw("there are more flaws", "Mend those above first", file))
        if flaws:
            raise InputError(flaws)


def correction(word: str, known: Collection[str], otherwise: str) -> str:
    """A remedy that names the likely spelling, if there is one."""
    folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), folded, n=1, cutoff=0.75)
    return f"Perhaps it is {quoted(folded[close[0]])}. {otherwise}" if close else otherwise
