"""Satellites with their motifs, as a table or as BED."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from sublce.cli.output.excerpts import as_cell
from sublce.cli.output.lines import Labels
from sublce.cli.output.tables import write_line, write_rows
from sublce.jobs.satellites import SATELLITE
from sublce.system.arrays import Array
from sublce.text.printed_names import PrintedNames
from sublce.text.text import Text

_BEST_BED_SCORE = 1000


def _is_motif(copy: bytes, size: int) -> bool:
    """Whether it is whole, and no repeat of something shorter."""
    return (copy * 2).find(copy, 1) == size


def _motifs(text: Text, rows: Array) -> Labels:
    """Each row's commonest copy. A consensus by column would not survive an insertion."""
    symbols, numbers = text.symbols, dict[bytes, int]()
    origins, width = text.bounds[rows["record"]], symbols.itemsize
    ranges = origins + rows["start"], origins + rows["end"], rows["period"] * width
    places = []
    for start, end, size in np.column_stack(ranges).tolist():
        locus = symbols[start:end].tobytes()
        motif = locus[:size]
        if not locus.startswith(locus[size:]):
            copies = Counter(locus[at : at + size] for at in range(0, len(locus), size))
            motif = max(copies, key=lambda copy: (_is_motif(copy, size), copies[copy]))
        places.append(numbers.setdefault(motif, len(numbers)))
    cells = [as_cell(np.frombuffer(motif, symbols.dtype), text.kind) for motif in numbers]
    return Labels(cells, np.array(places))


def _decimals(values: Array, digits: int) -> Labels:
    distinct, places = np.unique(values.round(digits), return_inverse=True)
    return Labels([f"{value:.{digits}f}" for value in distinct.tolist()], places)


def write_satellites(text: Text, batches: Iterable[Array], output_format: str) -> None:
    """BED has the motif as a feature's name, and the purity in thousandths as its score."""
    names = PrintedNames(text.names, output_format)
    if output_format == "tsv":
        write_line(*SATELLITE.names or (), "motif")
    for rows in batches:
        where = Labels(names, rows["record"]), rows["start"], rows["end"]
        if output_format == "bed":
            scores = (rows["purity"] * _BEST_BED_SCORE).round().astype(np.int64)
            write_rows(*where, _motifs(text, rows), scores)
        else:
            shape = rows["period"], _decimals(rows["copies"], 1), _decimals(rows["purity"], 3)
            write_rows(*where, *shape, _motifs(text, rows))
