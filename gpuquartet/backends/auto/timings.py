"""The rates that ``gpuquartet benchmark`` measured, kept for ``auto``. The file may be in any state."""

from __future__ import annotations

import json
import math
import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpuquartet import __version__
from gpuquartet.backends.auto.rates import Rates
from gpuquartet.backends.auto.work import Units
from gpuquartet.errors import InputError
from gpuquartet.files import open_output

_MOST_BYTES = 1 << 20


def timings_path() -> Path:
    """``expanduser`` leaves a path alone where there is no home, whereas pathlib raises."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "gpuquartet")
    return Path(os.path.expanduser(os.environ.get("GPUQUARTET_CACHE") or usual), "timings.json")  # noqa: PTH111


def machine() -> str:
    """The processor and the system."""
    model = platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        model = next((line.partition(":")[2].strip() for line in lines if "model name" in line), model)
    return f"{model}, {platform.system()}"


def saved_rates() -> dict[str, Rates]:
    """By the card's name, those of this version on this processor: machines may share a home folder."""
    cards = _contents().get(machine())
    rates = {card: _rates_of(entry) for card, entry in cards.items()} if isinstance(cards, dict) else {}
    return {card: usable for card, usable in rates.items() if usable is not None}


def save_rates(card: str, rates: Rates) -> Path:
    """Returns the file, or raises InputError if it cannot be written."""
    contents, path = _contents(), timings_path()
    contents[machine()] = {
        name: {"version": __version__, "core": core._asdict(), "gpu": gpu._asdict(), "start": start}
        for name, (core, gpu, start) in (saved_rates() | {card: rates}).items()
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {path.parent}: {(error.strerror or str(error)).lower()}") from None
    with open_output(path) as file:
        json.dump(contents, file, indent=2)
    return path


def _contents() -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if (path := timings_path()).is_file() and path.stat().st_size <= _MOST_BYTES:
            contents = json.loads(path.read_bytes())
            return contents if isinstance(contents, dict) else {}
    return {}


def _rates_of(entry: Any) -> Rates | None:
    with suppress(KeyError, TypeError, OverflowError):
        core, gpu = (Units(*(entry[side][unit] for unit in Units._fields)) for side in ("core", "gpu"))
        sound = all(math.isfinite(value) and value >= 0 for value in (*core, *gpu, entry["start"]))
        if sound and entry["version"] == __version__:
            return Rates(core, gpu, entry["start"])
    return None
