"""The installed release's public names and flags, as values that JSON can hold."""

import argparse
import contextlib
import inspect
import io
from unittest import mock

import gpuquartet as gq
from gpuquartet.cli import main

# Expressions for the objects whose attributes users can reach.
OBJECTS = [
    "gq.read('genes.nwk')",
    "gq.read('genes.nwk').to('cpu')",
    "gq.read('quartets.cf')",
    "gq.infer('genes.nwk')",
    "gq.infer('genes.nwk').tree",
    "gq.infer('genes.nwk').settings",
    "gq.simulate(5, 3)",
]
# Users get a Result from a function; its constructor takes private objects.
_NOT_CONSTRUCTED = {"Result"}
# A step of the pipeline, which no page of the manual names.
_INTERNAL = {"check_genes"}


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Each function's or constructor's parameters, and each error's built-in base."""
    found = {}
    for name in gq.__all__:
        value = getattr(gq, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = {"base": value.__base__.__name__}
        elif callable(value) and name not in _NOT_CONSTRUCTED:
            found[name] = {"parameters": parameters(value)}
        else:
            found[name] = {}
    return found


def attributes(value):
    """Each public attribute, with its parameters if it is a method."""
    members = {name: getattr(value, name) for name in dir(value) if name[0] != "_" and name not in _INTERNAL}
    return {name: parameters(each) if inspect.ismethod(each) else None for name, each in members.items()}


def subcommands():
    return list(_subparsers(_parser_of([])))


def flags(subcommand):
    """Each spelling of each option. Positional arguments go by their place."""
    found = {}
    for action in _parser_of([subcommand])._actions:
        for flag in action.option_strings or [f"argument {sum(name[0] != '-' for name in found) + 1}"]:
            found[flag] = {
                "takes_value": action.nargs != 0,
                "required": action.required,
                "choices": None if action.choices is None else [str(each) for each in action.choices],
                "default": None if action.default == argparse.SUPPRESS else action.default,
            }
    return found


def _parser_of(argv):
    """The parser that the command builds, caught as it prints its help."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main([*argv, "--help"])
    return print_help.call_args.args[0]


def _subparsers(parser):
    return next(each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction))
