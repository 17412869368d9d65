"""What a run has to say besides its numbers: warnings, what was done, and the papers behind it."""

import re
from collections.abc import Iterable
from itertools import islice

from gpuquartet.messages import log

CITATION = r"\[@([^\]]+)\]"
"""How a sentence cites a paper of ``references.py``: ``[@DISCO]``."""

_EXAMPLES = 5


class Notes:
    """Collects what a result will report. The log only shows it, and shows nothing of quiet notes."""

    def __init__(self, quiet: bool = False) -> None:
        self.warnings: list[str] = []
        self.steps: list[str] = []
        """Sentences for the methods paragraph."""
        self.papers: list[str] = []
        """Names in ``references.py``."""
        self.quiet = quiet

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if not self.quiet:
                log.warning("%s", message)

    def tell(self, message: str) -> None:
        if not self.quiet:
            log.info("%s", message)

    def record(self, *steps: str) -> None:
        """Note what was done, and the papers that the sentences cite."""
        for step in steps:
            self.steps.append(step)
            self.cite(*re.findall(CITATION, step))

    def cite(self, *papers: str, first: bool = False) -> None:
        self.papers = list(dict.fromkeys([*papers, *self.papers] if first else [*self.papers, *papers]))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def examples(items: Iterable[str], count: int, shown: int = _EXAMPLES, separator: str = ", ") -> str:
    """The first few of ``count`` items. Later ones are never computed."""
    text = separator.join(islice(items, shown))
    return text if count <= shown else f"{text} and {count - shown} more"
