"""``gpuquartet compare``: how two species trees differ."""

from __future__ import annotations

import argparse
import math

from gpuquartet.files import open_output
from gpuquartet.io.write.tables import table_lines, table_name, text_column
from gpuquartet.support.comparison import compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="a tree in Newick or NEXUS, or - for standard input")
    parser.add_argument(
        "second", metavar="B", help="the tree to compare it with, on the taxa that they share"
    )


def run(args: argparse.Namespace) -> None:
    found = compare(args.first, args.second)
    rows = [
        ("taxa", str(len(found.taxa))),
        ("rf", str(found.rf)),
        ("quartet_distance", str(found.quartet_distance)),
        ("quartets", str(math.comb(len(found.taxa), 4))),
        *(("only_first", ",".join(map(table_name, side))) for side in found.only_first),
        *(("only_second", ",".join(map(table_name, side))) for side in found.only_second),
    ]
    measures, values = map(text_column, zip(*rows, strict=True))
    with open_output(None) as output:
        output.writelines(table_lines({"measure": measures, "value": values}))
