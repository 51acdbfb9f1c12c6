"""Computing the independent pieces of a study on all cores, with progress and checkpoints."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, as_completed
from typing import NamedTuple

from jaxcal._runtime import cores, inheriting_pool
from jaxcal._support import progress_bar
from jaxcal.studies._checkpoint import Arrays, Checkpoint

_STEPS = 1000

Report = Callable[[int], None]


class Piece(NamedTuple):
    """`compute` tells its argument of the work it gets done, which adds up to `work`."""

    name: str
    work: int
    compute: Callable[[Report], Arrays]


def compute_pieces(
    pieces: Sequence[Piece], checkpoint: Checkpoint | None, progress: bool
) -> dict[str, Arrays]:
    """Every piece's arrays by its name, from the checkpoint where it has them."""
    stored = {piece.name: checkpoint.load(piece.name) for piece in pieces} if checkpoint else {}
    results = {name: arrays for name, arrays in stored.items() if arrays is not None}
    # The largest go first, so that the cores finish together.
    waiting = sorted((p for p in pieces if p.name not in results), key=lambda p: -p.work)
    total = sum(piece.work for piece in pieces)
    done = total - sum(piece.work for piece in waiting)
    stop, lock = threading.Event(), threading.Lock()

    def report(work: int) -> None:
        nonlocal done
        if stop.is_set():
            raise CancelledError
        with lock:
            done += work
            bar.update(_STEPS * done // total - bar.n)

    def finish(piece: Piece) -> None:
        report(0)
        results[piece.name] = piece.compute(report)
        if checkpoint:
            checkpoint.save(piece.name, results[piece.name])

    # One piece's loops are too small for XLA to spread over cores, but it releases the GIL.
    bar = progress_bar(_STEPS, "steps", show=progress, done=_STEPS * done // total)
    with bar, inheriting_pool(cores()) as pool:
        try:
            for future in as_completed([pool.submit(finish, piece) for piece in waiting]):
                future.result()
        finally:
            stop.set()
    return results
