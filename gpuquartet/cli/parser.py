"""A parser that drops nothing silently, and answers a slip with the right spelling."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from typing import Any, NoReturn

from gpuquartet.options import Repeated

# Options that list names, so that each time they are given adds some.
_ADDING = ("outgroup", "exclude", "exclude_genes")
_INPUT_FLAGS = ("-i", "--input")


class Parser(argparse.ArgumentParser):
    """Its namespace also has ``typed``, the options that were given a value, and ``dropped``, as warnings."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares its prefix.
        super().__init__(**settings, allow_abbrev=False, formatter_class=_help_formatter)
        self.register("action", None, _Store)
        self.set_defaults(typed=(), dropped=())

    def parsed(self, words: list[str]) -> argparse.Namespace:
        args, unknown = self.parse_known_args(words)
        flags = [word.partition("=")[0] for word in unknown if word.startswith("-") and word != "-"]
        if "files" in args and not flags:
            args.files += unknown
        elif "files" in args and flags[0] in _INPUT_FLAGS:
            self.error(f"gene trees need no {flags[0]}; write {self.prog} FILE")
        elif unknown:
            hint = nearest(flags[0], self._option_string_actions) if flags else ""
            self.error(f"unrecognized arguments: {' '.join(unknown)}{hint and f'; did you mean {hint}?'}")
        return args

    def error(self, message: str) -> NoReturn:
        """The usage, which fills a screen, would bury the message."""
        self.exit(2, f"{self.prog}: error: {message}\nSee {self.prog} --help\n")


def nearest(word: str, known: Iterable[str]) -> str:
    """A known word that is spelled nearly so; nothing if there is none."""
    import difflib

    return "".join(difflib.get_close_matches(word.lower().replace("_", "-"), list(known), n=1, cutoff=0.75))


class _Store(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        earlier = getattr(args, self.dest, None)
        if self.dest in args.typed and earlier != value:
            if self.dest not in _ADDING:
                args.dropped += (f"{flag} is given more than once; {value} is used, and {earlier} is not",)
            elif self.dest == "outgroup":
                value = f"{earlier},{value}"
            else:
                value = Repeated((*Repeated.each(earlier), value))
        args.typed += (self.dest,)
        setattr(args, self.dest, value)


def _help_formatter(prog: str) -> argparse.HelpFormatter:
    """Left to find the width itself, argparse imports shutil and its compressors on every run."""
    try:
        columns = os.get_terminal_size().columns
    except OSError:
        columns = 0
    return argparse.HelpFormatter(prog, width=(columns or 100) - 2)
