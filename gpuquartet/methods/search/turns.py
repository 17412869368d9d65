"""Runs many searches in turns, so that their questions can be answered together.

Each has a thread only to keep its place: exactly one runs at any time, and always in the same order.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Generic, TypeVar

Outcome = TypeVar("Outcome")


class _Abandoned(BaseException):
    """Ends a job whose outcome nobody waits for."""


class Turns(Generic[Outcome]):
    def __init__(self) -> None:
        self._handed_back = threading.Semaphore(0)
        self._turn = threading.local()
        self._failure: BaseException | None = None

    def run(self, jobs: Sequence[Callable[[], Outcome]], between_rounds: Callable[[], None]) -> list[Outcome]:
        """The jobs' outcomes. In a round, each runs until it pauses or ends."""
        outcomes: dict[int, Outcome] = {}
        turns = [threading.Semaphore(0) for _ in jobs]

        def work(index: int) -> None:
            self._turn.own = turns[index]
            try:
                self._await_turn()
                outcomes[index] = jobs[index]()
            except BaseException as error:
                self._failure = self._failure or error
            self._handed_back.release()

        threads = []
        try:
            for index in range(len(jobs)):
                threads.append(threading.Thread(target=copy_context().run, args=(work, index)))
                threads[-1].start()
            while waiting := [index for index in range(len(jobs)) if index not in outcomes]:
                for index in waiting:
                    turns[index].release()
                    self._handed_back.acquire()
                    if self._failure is not None:
                        raise self._failure
                between_rounds()
        finally:
            self._failure = _Abandoned()
            for turn, thread in zip(turns, threads, strict=False):
                turn.release()
                if thread.is_alive():
                    thread.join()
        return [outcomes[index] for index in range(len(jobs))]

    def pause(self) -> None:
        """From within a job: let the others run, and go on in the next round."""
        self._handed_back.release()
        self._await_turn()

    def check(self) -> None:
        """From within a job: end it if another has failed, or the user has interrupted."""
        if self._failure is not None:
            raise _Abandoned

    def _await_turn(self) -> None:
        self._turn.own.acquire()
        self.check()
