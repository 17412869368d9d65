"""How an option is declared, once, and how messages spell it for whoever gave it.

A record of options is a keyword-only dataclass whose fields are made by ``option``. The command's parser, the
checks and the methods paragraph are all read off those fields.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import field, fields
from numbers import Integral, Real
from typing import Any, Self

from gpuquartet.errors import InputError

# Each option's flag in the running command; None when the caller is Python.
_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


def spelled(name: str, value: object = None) -> str:
    """An option, and a value for it, as the caller would type them: ``--map``, or ``method='qdc'``."""
    flags = _flags.get()
    if flags is None:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = flags.get(name) or flag_of(name)
    return flag if value is None or value is True else f"{flag} {value}"


def offered(name: str) -> bool:
    """Whether the caller has this option, so that a message may advise it."""
    flags = _flags.get()
    return flags is None or name in flags


def advice(name: str, text: str, value: object = None) -> str:
    """``text`` with the option in place of its ``{}``; nothing if the caller lacks the option."""
    return text.format(spelled(name, value)) if offered(name) else ""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def called_with(flags: Mapping[str, str]) -> Iterator[None]:
    """Within the block, messages spell options as a command that has these flags."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


class Values:
    """The values that an option takes. ``parse`` reads one from a command line, or raises ValueError."""

    def __init__(
        self,
        description: str,
        accepts: Callable[[Any], object],
        parse: Callable[[str], Any] = str,
        choices: tuple[str, ...] | None = None,
    ) -> None:
        self.description, self.accepts, self.parse, self.choices = description, accepts, parse, choices

    def check(self, name: str, value: object) -> None:
        if not self.accepts(value):
            raise InputError(f"{spelled(name).rstrip('=')} must be {self.description}, not {value!r}")


ANYTHING = Values("anything", lambda value: True)
# Text such as "no" would pass for True.
_SWITCH = Values("True or False", lambda value: not isinstance(value, str))


def one_of(*choices: str) -> Values:
    def parse(text: str) -> str:
        return text.lower().replace("_", "-") if text not in choices else text

    return Values(f"one of {', '.join(choices)}", choices.__contains__, parse, choices)


def number(description: str, within: Callable[[float], bool]) -> Values:
    def accepts(value: object) -> bool:
        return value is not True and isinstance(value, Real) and within(float(value))

    return Values(description, accepts, float)


def whole_number(least: int, most: int | None = None) -> Values:
    def accepts(value: object) -> bool:
        # True would pass for 1.
        return (
            value is not True and isinstance(value, Integral) and least <= int(value) <= (most or 2**63 - 1)
        )

    def parse(text: str) -> int:
        if not (text.isdecimal() and accepts(int(text))):
            raise ValueError(text)
        return int(text)

    return Values(f"a whole number from {least} {f'to {most}' if most else 'up'}", accepts, parse)


class Repeated(tuple[str, ...]):
    """The values of a flag that was given several times."""

    @staticmethod
    def each(value: Any) -> tuple[Any, ...]:
        return value if isinstance(value, Repeated) else (value,)


class Option:
    def __init__(
        self, help: str, values: Values, metavar: str | None, wording: str | Callable[[Any], str] | None
    ) -> None:
        self.help, self.values, self.metavar, self.wording = help, values, metavar, wording


def option(
    default: Any,
    help: str,
    values: Values = ANYTHING,
    *,
    metavar: str | None = None,
    wording: str | Callable[[Any], str] | None = None,
) -> Any:
    """A field of a record. A default of False makes it a switch.

    ``wording`` is its sentence in the methods paragraph, when it is given: a format for its value, or a
    function of it. ``[@name]`` cites a paper of ``references.py``.
    """
    values = _SWITCH if default is False else values
    return field(default=default, metadata={"option": Option(help, values, metavar, wording)})


class Record:
    """Options that belong together. Each is checked when the record is made."""

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            self.declared()[name].values.check(name, value)

    @classmethod
    def declared(cls) -> dict[str, Option]:
        record: Any = cls
        return {each.name: each.metadata["option"] for each in fields(record) if each.metadata}

    @classmethod
    def pick(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a call's arguments that are this record's."""
        return cls(**{name: arguments[name] for name in cls.declared() if name in arguments})

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = {name: getattr(self, name) for name in self.declared()}
        return {name: value for name, value in values.items() if differs(value, getattr(type(self), name))}

    def sentences(self) -> list[str]:
        """What the methods paragraph says of the options that were given."""
        worded = ((self.declared()[name].wording, value) for name, value in self.given().items())
        return [
            text.format(value) if isinstance(text, str) else text(value) for text, value in worded if text
        ]


def differs(value: object, default: object) -> bool:
    if default is False:
        return bool(value)
    # A table or a tree cannot be compared with a default.
    return value is not default and not (isinstance(value, str | Real) and value == default)
