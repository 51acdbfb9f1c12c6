"""What the groups' diagnoses have in common."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis import KINDS, Diagnosis, percent
from jaxcal._support import Tabular


class Cause(NamedTuple):
    """A kind of finding, and what it costs in each of the groups that lead with it."""

    kind: str | None  # None for the groups whose faults are all negligible
    gains: list[float | None]

    @property
    def title(self) -> str:
        return KINDS[self.kind].title if self.kind else "Negligible faults only"

    @property
    def typical_cost(self) -> str:
        known = [gain for gain in self.gains if gain is not None]
        return percent(float(np.median(known))) if known else ""

    def sentence(self, among: str) -> str:
        where = f"in {len(self.gains)} of {among}"
        if self.kind is None:
            return f"That costs next to nothing {where}."
        verb = "typically costs" if len(self.gains) > 1 else "costs"
        cost = self.typical_cost and f", which {verb} {self.typical_cost} of the score"
        cause = KINDS[self.kind].cause if self.kind else "negligible"
        return f"The main fault {where} is {cause}{cost}."


def common_causes(diagnoses: Iterable[Diagnosis]) -> list[Cause]:
    """The commonest first, and what is negligible last. Each diagnosis must have findings."""
    gains: dict[str | None, list[float | None]] = defaultdict(list)
    for diagnosis in diagnoses:
        first = diagnosis.findings[0]
        matters = not all(finding._is_negligible for finding in diagnosis.findings)
        gains[first.kind if matters else None].append(first.gain)
    causes = (Cause(kind, own) for kind, own in gains.items())
    return sorted(causes, key=lambda cause: (cause.kind is None, -len(cause.gains)))


def table_of(causes: Iterable[Cause]) -> Tabular:
    rows = [[cause.title, str(len(cause.gains)), cause.typical_cost] for cause in causes]
    return Tabular(["main fault", "groups", "typical cost"], rows, range(1, 3))
