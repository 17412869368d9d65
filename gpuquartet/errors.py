"""The two errors that a user can act on. The command prints them without a traceback."""


class InputError(ValueError):
    """A file, tree, array or option cannot be used; the message says why and what to do.

    It is a ``ValueError``.

    Examples
    --------
    >>> try:
    ...     gq.parse("((A,B),(C,D);")
    ... except gq.InputError:
    ...     print("not a tree")
    not a tree
    """


class BackendError(RuntimeError):
    """A back end, device or cluster that was asked for is missing or has failed.

    It is a ``RuntimeError``. A back end that is asked for by name never falls back to another.

    Examples
    --------
    Use a GPU if there is one:

    >>> genes = gq.parse("((A,B),(C,D));")
    >>> try:
    ...     placed = genes.to("cuda")
    ... except gq.BackendError:
    ...     placed = genes.to("cpu")
    >>> placed.taxa
    ('A', 'B', 'C', 'D')
    """


def first_line(error: BaseException) -> str:
    """An error from another library, short enough for one line of ours."""
    return next(
        (line.strip() for line in str(error).splitlines() if any(map(str.isalnum, line))), repr(error)
    )
