"""The process of the command, which ``python -m gpuquartet`` starts too."""

import atexit
import os
import sys


def program() -> int:
    """As ``cli.main``, but a run that succeeds ends without Python's freeing each module, which is slow."""
    status = 1

    def leave() -> None:
        if status == 0:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(0)

    # The first handler to be registered runs last, so those of all libraries still do their work.
    atexit.register(leave)
    from gpuquartet.cli import main

    status = main()
    return status


if __name__ == "__main__":
    sys.exit(program())
