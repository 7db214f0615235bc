"""Cuts the replications that a study still needs into pieces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from jaxsurv.estimators.base import chunks
from jaxsurv.estimators.maximising import MLE
from jaxsurv.studies.design import Design
from jaxsurv.studies.layout import Piece

# Roughly how many plain fits one replication costs. Dearer ones come in smaller pieces, so that an
# interruption loses little and the progress bar moves.
_OTHER_METHOD_COST = 8
_PROFILE_COST = 16
_PIECES_PER_SLOT = 4
_PLENTY = 2**17  # Replications enough to fill several pieces.


def pieces_to_run(design: Design, replications: int, done: Iterable[Piece], slots: int = 0) -> list[Piece]:
    """The cells advance together, so the rate so far predicts the rest. `slots` is a cluster's thread count."""
    pieces = [
        Piece(gap.cell, gap.start + chunk.start, gap.start + chunk.stop)
        for gap in gaps(len(design.cells), replications, done)
        for chunk in _chunks(design, design.cells[gap.cell].source.n, gap.size)
    ]
    if 0 < len(pieces) < _PIECES_PER_SLOT * slots:
        parts = -(-_PIECES_PER_SLOT * slots // len(pieces))
        pieces = [part for piece in pieces for part in _split(piece, parts)]
    return sorted(pieces, key=lambda piece: (piece.start, -design.cells[piece.cell].source.n))


def piece_size(design: Design, n: int, replications: int) -> int:
    """How many replications a piece has at this sample size."""
    return len(_chunks(design, n, min(replications, _PLENTY))[-1])


def gaps(cells: int, replications: int, done: Iterable[Piece]) -> Iterator[Piece]:
    """The runs of replications that no piece in `done` covers."""
    by_cell = defaultdict(list)
    for piece in sorted(done):
        by_cell[piece.cell].append(piece)
    for cell in range(cells):
        reached = 0
        for piece in [*by_cell[cell], Piece(cell, replications, replications)]:
            if reached < min(piece.start, replications):
                yield Piece(cell, reached, min(piece.start, replications))
            reached = max(reached, piece.stop)


def _chunks(design: Design, n: int, count: int) -> list[range]:
    plain = all(isinstance(method, MLE) for method in design.methods.values())
    refits = 1 + design.resamples + _PROFILE_COST * ("profile" in design.intervals)
    return chunks(count, n * refits * (1 if plain else _OTHER_METHOD_COST), design.start is None)


def _split(piece: Piece, parts: int) -> Iterator[Piece]:
    step = -(-piece.size // parts)
    for start in range(piece.start, piece.stop, step):
        yield Piece(piece.cell, start, min(start + step, piece.stop))
