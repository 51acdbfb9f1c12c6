"""The outcome of `diagnose`."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from jaxcal import plot
from jaxcal._diagnosis._sizes import Sizes
from jaxcal._support import Block, Findings, Heading, as_html, as_text, tag

_FORMAT_VERSION = 1
_NOTHING_FOUND = (
    "No fault found. That is no proof of calibration: small faults need many periods to show."
)


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with a forecast.

    Attributes:
        kind: "bias", "too_narrow", "too_wide", "dependence", "tails", "skew", "signal",
            "spread_skill", "regime" or "time_varying".
        pvalue: Adjusted for all the tests that the diagnosis makes.
        message: The finding in plain words.
        variables: Those in which it shows on its own, clearest first: names if there are any,
            else column numbers. Empty if it shows only in the variables together.
        periods: For "time_varying", the first and last period of the stretch that differs:
            labels if there are any, else row numbers. Otherwise empty.
        follows: The kinds of the findings that account for this one. Empty for a fault in its
            own right.
    """

    kind: str
    pvalue: float
    message: str
    variables: tuple[str | int, ...] = ()
    periods: tuple[str | int, ...] = ()
    follows: tuple[str, ...] = ()


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with a forecast.

    Attributes:
        findings: Strongest first, but none before its cause. Empty if nothing was found.
        level: The bound on the chance of any finding for a calibrated forecast.
        periods: The number of periods examined.
        members: The size of the largest ensemble, or the number of draws.
        variables: The number of variables.
        notes: What was left out of the input.
        warnings: Reasons to distrust the findings.
        sizes: Each variable's bias and spread ratio, whether or not anything was found.
    """

    findings: list[Finding]
    level: float
    periods: int
    members: int
    variables: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sizes: Sizes = dataclasses.field(default=None, compare=False, repr=False)  # type: ignore[assignment]

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON."""

        def with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
            return {name: list(x) if isinstance(x, tuple) else x for name, x in fields}

        fields = dataclasses.asdict(dataclasses.replace(self, sizes=None), dict_factory=with_lists)  # type: ignore[arg-type]
        sizes = self.sizes and self.sizes.to_dict()
        return {"format_version": _FORMAT_VERSION} | fields | {"sizes": sizes}

    def plot(self) -> Any:
        """One Matplotlib figure with each variable's bias and spread ratio."""
        return plot.sizes(self)

    def _heading(self) -> str:
        variables = f"{self.variables} variable{'s' if self.variables > 1 else ''}"
        return (
            f"Diagnosis of {self.periods} periods, {self.members} members, {variables} "
            f"(family-wise level {100 * self.level:g}%)"
        )

    def _blocks(self) -> list[Block]:
        items = [
            f"{number}. {finding.kind} ({_shown(finding.pvalue)}): {finding.message}"
            for number, finding in enumerate(self.findings, 1)
        ]
        findings = Findings(items or [_NOTHING_FOUND], self.notes, self.warnings)
        return [Heading(self._heading()), findings]

    def __str__(self) -> str:
        return as_text(self._blocks(), width=88, hang=3)

    def _repr_html_(self) -> str:
        return tag("div", as_html(self._blocks()))


def _shown(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"
