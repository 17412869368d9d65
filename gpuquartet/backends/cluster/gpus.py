"""Lists this machine's GPUs without opening any."""

from __future__ import annotations

import os
import re
import subprocess

_SECONDS_TO_LIST = 30


def visible_gpus() -> list[str]:
    """This process's GPUs and MIG instances, as CUDA_VISIBLE_DEVICES would name them."""
    cards = _cards()
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return [device for card, instances in (cards or {}).items() for device in instances or [card]]
    names: dict[str, str] = {}
    for name in map(str.strip, listed.split(",")):
        # CUDA ignores everything from the first invalid entry on.
        if (device := _device_named(name, cards)) is None:
            break
        names.setdefault(device, name)
    return list(names.values())


def _cards() -> dict[str, list[str]] | None:
    """Each card's UUID, and those of the MIG instances into which it is divided; None without nvidia-smi."""
    try:
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, text=True, errors="replace", timeout=_SECONDS_TO_LIST
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    cards: dict[str, list[str]] = {}
    instances: list[str] = []
    for uuid in re.findall(r"\(UUID: (\S+)\)", listing):
        if uuid.startswith("MIG-"):
            instances.append(uuid)
        else:
            cards[uuid] = instances = []
    return cards


def _device_named(name: str, cards: dict[str, list[str]] | None) -> str | None:
    """An entry is a card's number, or enough of a UUID to tell it from the others."""
    if re.fullmatch(r"[0-9]+", name):
        return str(int(name)) if cards is None or int(name) < len(cards) else None
    if not re.fullmatch(r"(GPU|MIG)-\S+", name):
        return None
    if cards is None:
        return name
    # An instance can also be named by its place in a card: MIG-GPU-<uuid>/<number>/<number>.
    if place := re.fullmatch(r"MIG-(GPU-\S+)/[0-9]+/[0-9]+", name):
        return name if cards.get(place[1]) else None
    known = [uuid for card, instances in cards.items() for uuid in (card, *instances)]
    matches = [uuid for uuid in known if uuid.startswith(name)]
    return matches[0] if len(matches) == 1 else None
