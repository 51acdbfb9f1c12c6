"""The outcome of `diagnose`."""

from dataclasses import dataclass, field
from typing import Any

from jaxcal import plot
from jaxcal._diagnosis._kinds import KINDS
from jaxcal._diagnosis._mender import Mender
from jaxcal._diagnosis._sizes import Estimate, Sizes
from jaxcal._support import Block, Findings, Heading, Tabular, as_html, as_remark, as_text, tag
from jaxcal._verdict import PASSED

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with a forecast.

    Attributes:
        kind: "bias", "too_narrow", "too_wide", "dependence", "tails", "skew", "signal",
            "spread_skill", "regime", "time_varying" or "clustering".
        pvalue: Of its own tests once the findings before it are corrected, adjusted for all the
            tests that the diagnosis makes.
        message: The finding in plain words.
        variables: Those in which it shows on its own, clearest first: names if there are any,
            else column numbers. Empty if it shows only in the variables together.
        periods: For "time_varying", the first and last period of the stretch that differs:
            labels if there are any, else row numbers. Otherwise empty.
        follows: Always empty: what merely follows from another fault is no finding.
        gain: The share of the score that correcting it removes, once the findings before it are
            corrected, on the periods diagnosed; None if there is no such correction.
            The score is the plain energy score, with each variable in units of its usual spread.
            For quantiles it is the quantile score, with each period in units of its own.
    """

    kind: str
    pvalue: float
    message: str
    variables: tuple[str | int, ...] = ()
    periods: tuple[str | int, ...] = ()
    follows: tuple[str, ...] = ()
    gain: float | None = None
    _is_negligible: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Diagnosis:
    """Whether a forecast is calibrated and, if not, what is wrong with it.

    Attributes:
        findings: The costliest first, then the costliest of what remains once that is corrected,
            and so on. Empty exactly if the forecast is not rejected.
        level: The bound on the chance that a calibrated forecast is rejected.
        periods: The number of periods examined.
        members: The size of the largest ensemble, or the number of draws; 0 for quantiles.
        variables: The number of variables.
        notes: What was left out of the input, or assumed of it.
        warnings: Reasons to distrust the findings.
        sizes: Each variable's bias and spread ratio, whether or not anything was found.
        pvalue: For all tests together: the two of `calibration_test`, and those for each fault.
        horizon: How many periods ahead the forecasts reach, if that was given or inferred.
        levels: Those of a forecast that is quantiles. Otherwise empty.
        coverage: For each central interval of such a forecast, by the share that it should hold,
            the share of outcomes that it held, as `.estimate`, `.low` and `.high`.
    """

    findings: list[Finding]
    level: float
    periods: int
    members: int
    variables: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sizes: Sizes = field(default=None, compare=False, repr=False)  # type: ignore[assignment]
    pvalue: float = 1.0
    horizon: int | None = None
    levels: tuple[float, ...] = ()
    coverage: dict[float, Estimate] = field(default_factory=dict)
    _papers_pvalue: float = field(default=1.0, repr=False)
    _suspect: str = field(default="", repr=False)  # the kind with the most evidence
    _mender: Mender | None = field(default=None, compare=False, repr=False)

    @property
    def verdict(self) -> str:
        """As for `CalibrationResult`. It has a direction if the costliest fault is the spread."""
        return KINDS[self.findings[0].kind].verdict if self.findings else PASSED

    def mend(self, forecast: Any, *, member_axis: int | None = None) -> Any:
        """Later members of this forecast, corrected, in the form in which they came.

        Each member moves on its own, so the dependence between variables survives unless it is a
        finding. The correction is fitted at the first call, and shrunk to what holds on periods
        that the fit did not see. It keeps a floor of zero and whole numbers where the data have
        them. Without findings, the forecast is returned as it is.

        With m and s the ensemble's mean and standard deviation in one variable, a member x becomes
        m + shift + s exp(stretch) z′, where z′ is sinh(exp(tails) asinh((x − m) / s) + skew),
        standardised again. The shift has a fixed part, a part that scales with s, and one that
        follows m; the stretch may follow s. The amounts minimise the plain CRPS, with a pull
        towards no correction and towards the other variables' amounts.

        Each quarter of the periods is held out in turn and, if the scale changes, the calm half and
        the busy half. Members move 0, ¼, ½, ¾ or all of the way, whichever scores best there.
        Beyond the spreads of the fit, a shift scales with the spread. Under a changing scale, fixed
        shifts are kept only if they clearly do better.

        Labelled input comes back as a copy with the same labels, order, other columns and
        attributes. These stay unchanged: rows that `select` leaves out (a selection of times does
        not apply), a hub's quantile rows, other groups' rows, variables that were never observed,
        missing values and fill codes. So do other locations, models or leads where the diagnosed
        table had only one, with a warning. It is an error if that one is absent, if a variable is
        new or absent, if the `units` differ, or if two values have the same labels. A column of
        integers stays so if the mended values are whole, and one of text becomes numbers. A NetCDF
        variable's packing is dropped, since mended values may not fit it. `Weighted` takes two
        DataArrays. A plain array is matched by position, in the order of `sizes.variable_names`.

        Args:
            forecast: An ensemble in the form that was diagnosed, with any number of periods and
                members: an array, also under `jit`; `Weighted`; a data frame or an xarray object.
            member_axis: The array's axis of members, if it is not where it was.

        Warns:
            CalibrationWarning: If the forecast lies far beyond those of the fit, or if no
                correction held.
        """
        if self.levels:
            raise ValueError(
                "mend moves members, and this diagnosis is of quantiles. What jaxcal.diagnose has "
                "measured is in .sizes: subtract the bias, and divide the quantiles' distances "
                "from their median by the spread ratio."
            )
        if not self.findings or self._mender is None:
            return forecast
        return self._mender.mend(forecast, member_axis)

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON."""

        def public(record: object) -> dict[str, Any]:
            fields = ((k, x) for k, x in vars(record).items() if not k.startswith("_"))
            return {name: list(x) if isinstance(x, tuple) else x for name, x in fields}

        record = public(self)
        del record["levels"], record["coverage"]
        if self.levels:
            held = ({"nominal": x, **found._asdict()} for x, found in self.coverage.items())
            record |= {"levels": list(self.levels), "coverage": list(held)}
        return {
            "format_version": _FORMAT_VERSION,
            **record,
            "findings": [public(finding) for finding in self.findings],
            "sizes": self.sizes and self.sizes.to_dict(),
            "verdict": self.verdict,
        }

    def plot(self) -> Any:
        """One Matplotlib figure with the verdict, and each variable's bias and spread ratio."""
        return plot.sizes(self)

    def _lead(self) -> str:
        """The verdict, the first cause and its cost."""
        shown = _shown(self.pvalue)
        if not self.findings and self._papers_pvalue < self.level:
            return (
                f"The evidence is borderline. The paper's two tests alone reject the forecast "
                f"({_shown(self._papers_pvalue)}), but not all tests together ({shown}). If there "
                f"is a fault, the likeliest is {KINDS[self._suspect].cause}."
            )
        if not self.findings:
            return (
                f"No fault found ({shown}). That is no proof of calibration: small faults need "
                "many periods to show."
            )
        first, cause = self.findings[0], KINDS[self.findings[0].kind].cause
        if all(finding._is_negligible for finding in self.findings):
            return (
                f"The forecast is not quite calibrated ({shown}), but that costs next to nothing."
            )
        cost = "" if first.gain is None else f", at a cost of {percent(first.gain)} of its score"
        return f"The forecast is not calibrated ({shown}). Its main fault is {cause}{cost}."

    def _negligible(self) -> list[str]:
        kinds = [KINDS[x.kind].cause for x in self.findings if x._is_negligible]
        return [f"Certain, but negligible for the score: {'; '.join(kinds)}."] if kinds else []

    def _extent(self) -> str:
        variables = f"{self.variables} variable{'s' if self.variables > 1 else ''}"
        horizon = f", horizon {self.horizon}" if self.horizon else ""
        form = f"{len(self.levels)} quantiles" if self.levels else f"{self.members} members"
        return (
            f"Diagnosis of {self.periods} periods, {form}, {variables}{horizon} "
            f"(family-wise level {100 * self.level:g}%)"
        )

    def _coverage_table(self) -> list[Block]:
        if not self.coverage:
            return []
        rows = [
            [f"{100 * nominal:g}%", f"{held:.1%}", f"{low:.1%} to {high:.1%}"]
            for nominal, (held, low, high) in self.coverage.items()
        ]
        header = ["central interval", "held", f"{100 * (1 - self.level):g}% range"]
        return [Tabular(header, rows, range(3))]

    def _cost_of(self, finding: Finding) -> str:
        assert finding.gain is not None
        earlier = self.findings[: self.findings.index(finding)]
        # Such a fault showed, or could be corrected, only after those.
        was_hidden = any(x.gain is not None and x.gain < finding.gain - 0.001 for x in earlier)
        cost = f"costs {percent(finding.gain)}"
        return f"{cost} once the above is corrected" if was_hidden else cost

    def _blocks(self) -> list[Block]:
        items: list[str] = []
        for finding in self.findings:
            if not finding._is_negligible:
                cost = "" if finding.gain is None else f" ({self._cost_of(finding)})"
                items.append(f"{len(items) + 1}. {finding.kind}{cost}: {finding.message}")
        # A doubt about the input may void the verdict, so it alone comes before.
        doubts = [x for x in self.warnings if as_remark(x).about_input]
        technical = [x for x in self.warnings if x not in doubts]
        answer = Findings([self._lead(), *items, *self._negligible()], warnings=doubts)
        remarks = Findings([], self.notes, technical)
        return [answer, *self._coverage_table(), remarks, Heading(self._extent())]

    def __str__(self) -> str:
        return as_text(self._blocks(), width=88, hang=3)

    def _repr_html_(self) -> str:
        return tag("div", as_html(self._blocks()))


def percent(share: float) -> str:
    if share < 0.0005:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.0995 else f"{min(share, 0.99):.0%}"


def _shown(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"
