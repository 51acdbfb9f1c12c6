"""Which of a group's periods and variables have both a forecast and an outcome."""

import numpy as np

from jaxcal._columns import dense, representatives
from jaxcal._labels import _names as names
from jaxcal._labels._execute._outcomes import Outcomes
from jaxcal._labels._execute._rows import Rows
from jaxcal._labels._infer import Reading
from jaxcal._labels._layout import Remarks
from jaxcal._support import layout_option, option


def check_columns() -> str:
    return (
        f"Check {layout_option(time=...)}, {layout_option(member=...)} and "
        f"{layout_option(joint=...)}, or split the test with {layout_option(by=...)}."
    )


def _keep_partial() -> str:
    return f"To test each period on the outcomes that it has, use {option(nan_policy='partial')}."


def complete_periods(
    reading: Reading,
    forecasts: Rows,
    outcomes: Outcomes,
    rows: np.ndarray,
    partial: bool,
    remarks: Remarks,
) -> np.ndarray:
    """The rows of periods that have a forecast and an outcome for every variable.

    With `partial`, one outcome is enough.
    """
    time, joint = reading.clock.period, reading.joint
    period, periods = forecasts.codes((time,), rows)
    variable, variables = forecasts.codes(joint, rows)
    first = representatives(*dense(period * variables + variable))
    if not reading.forecasts.members:  # A grid has cells never forecast, such as land.
        unsure = np.flatnonzero(np.isnan(forecasts.values[rows[first], 0]))
        first = np.delete(first, unsure[np.isnan(forecasts.values[rows[first[unsure]]]).all(1)])
    if not first.size:
        raise ValueError("All forecast values are missing.")
    observed = first[outcomes.index[rows[first]] >= 0]
    frequency = np.bincount(variable[first], minlength=variables)
    used = np.bincount(variable[observed], minlength=variables) > 0
    examples = rows[representatives(variable, variables)]
    rare = np.flatnonzero((frequency > 0) & (2 * frequency < frequency.max()))
    rarity = (
        f" Only {frequency[rare[0]]:,} of the {periods:,} periods forecast "
        f"{forecasts.describe(examples[rare[0]], joint)}. Keep the others with "
        f"{layout_option(select=...)}."
        if rare.size
        else ""
    )
    never_forecast, never_observed = examples[frequency == 0], examples[(frequency > 0) & ~used]
    _account_for(
        reading, forecasts, outcomes, never_forecast, never_observed, variables, rarity, remarks
    )
    is_forecast, is_observed = (
        np.bincount(period[x[used[variable[x]]]], minlength=periods) == used.sum()
        for x in (first, observed)
    )
    if partial:
        is_observed = is_forecast & (np.bincount(period[observed], minlength=periods) > 0)
    if not is_forecast.any():
        raise ValueError(
            f"No period has forecasts for all {used.sum():,} variables "
            f"({forecasts.listing(joint)}).{rarity} {check_columns()}"
        )
    if not is_observed.any():
        raise ValueError(
            f"No period has both a forecast and an outcome for all {used.sum():,} variables "
            f"(matched on {reading.matched_on}).{rarity} {_keep_partial()}"
        )
    starts = rows[representatives(period, periods)]
    rarest = forecasts.describe(examples[np.where(used, frequency, periods + 1).argmin()], joint)
    unforecast = f"no forecast for a variable such as {rarest}" if joint else "no forecast"
    unobserved = "no outcome yet, or not for every variable"
    for left_out, reason, code in (
        (~is_forecast, unforecast, "periods_without_forecast"),
        (is_forecast & ~is_observed, unobserved, "periods_without_outcome"),
    ):
        if left_out.any():
            remarks.note(
                f"{left_out.sum():,} of {periods:,} periods left out: {reason} "
                f"(first: {forecasts.keys[time].at(starts[left_out][0])}).",
                code,
            )
    gappy = np.unique(period[observed][~is_observed[period[observed]]])
    if not partial and 2 * is_forecast[gappy].sum() > periods:
        remarks.warn(
            f"Most periods are left out, as they lack some outcomes. {_keep_partial()}",
            "most_periods_lack_outcomes",
        )
    if rarity and 2 * is_forecast.sum() < periods:
        remarks.warn(f"Most periods are left out.{rarity}", "most_periods_lack_forecasts")
    return rows[is_observed[period] & used[variable]]


def _account_for(
    reading: Reading,
    forecasts: Rows,
    outcomes: Outcomes,
    unforecast: np.ndarray,
    unobserved: np.ndarray,
    count: int,
    rarity: str,
    remarks: Remarks,
) -> None:
    """Note or refuse the variables, each given by a row, never forecast or observed."""
    keys, joint = forecasts.keys, reading.joint
    if unforecast.size:
        remarks.note(
            f"{unforecast.size:,} of {count:,} variables left out: never forecast.",
            "variables_never_forecast",
        )
    if not unobserved.size:
        return
    absent = {n: lacking[keys[n].codes[unobserved]] for n, lacking in outcomes.absent.items()}
    absent = {name: unobserved[lacking][0] for name, lacking in absent.items() if lacking.any()}
    lacked = forecasts.describe(
        next(iter(absent.values()), unobserved[0]), tuple(absent)[:1] or joint
    )
    if unobserved.size + unforecast.size == count:
        raise ValueError(
            f"The observations have nothing for {lacked}. Check that they have this label."
            if absent
            else f"No period has an outcome yet (matched on {reading.matched_on})."
        )
    if rarity and not absent:
        raise ValueError(f"No period is complete, as {lacked} has no outcome yet.{rarity}")
    # A field may be observed on land only, but a variable or a lead must not go missing.
    has_places = any(name in outcomes.absent for name in joint if name != names.VARIABLE)
    if names.VARIABLE in absent or not has_places:
        raise ValueError(
            f"There are no observations for {lacked}, so no period is complete. Add them, or "
            f"keep the other variables with {layout_option(select=...)}."
        )
    text = f"{unobserved.size:,} of {count:,} variables left out: never observed ({lacked})."
    remarks.note(text, "variables_never_observed")
    if absent:
        remarks.warn(
            f"{text} The observations lack that label. Spell it alike on both sides, or keep "
            f"the others with {layout_option(select=...)}.",
            "label_not_observed",
        )
