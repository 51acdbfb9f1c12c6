"""The warning for quantiles given as members. They are spaced more evenly than random draws."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from jaxcal._checks._sample import Sample
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt
from jaxcal.stats import ratio

_FEWEST_TERMS = 30


def _smooth_gaps(gaps: np.ndarray) -> np.ndarray:
    """The gaps between random draws jump about, and those between quantiles change smoothly.

    Here and below, `gaps` has the axes (..., periods, members).
    """
    # A small part settles it for draws, of whose triples few are smooth.
    periods, count = gaps.shape[-2:]
    smooth, triples = _smooth_triples(gaps[..., :: max(periods * count // 256, 1), :])
    if not (may_be := smooth >= 0.2 * triples).any():
        return may_be
    smooth, triples = _smooth_triples(gaps)
    return may_be & (triples >= _FEWEST_TERMS) & (smooth > 0.6 * triples)


def _smooth_triples(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many triples of gaps have nearly the same two ratios, and how many there are."""
    positive = gaps > 0
    triples = positive[..., 2:] | positive[..., 1:-1] | positive[..., :-2]
    with np.errstate(all="ignore"):
        ratios = gaps[..., 1:] / gaps[..., :-1]
        bends = ratios[..., 1:] / ratios[..., :-1]
    return ((bends > 0.74) & (bends < 1.35)).sum(axis=(-2, -1)), triples.sum(axis=(-2, -1))


def _same_shape(gaps: np.ndarray) -> np.ndarray:
    """One set of quantiles, shifted and scaled."""
    for part in (gaps[..., :2, :], gaps):  # The first periods nearly always settle it.
        shares = ratio(part, part.sum(axis=-1, keepdims=True))
        alike = part.all(axis=(-2, -1)) & (np.ptp(shares, axis=-2).sum(axis=-1) < 0.05)
        if not alike.any():
            break
    return alike & (gaps.shape[-2] >= 5)


def may_be_quantiles(sample: Sample) -> np.ndarray:
    """For members without ties, whether any variable shows a sign of that."""
    gaps = sample.gaps.swapaxes(-3, -2)
    return (_smooth_gaps(gaps) | _same_shape(gaps)).any(axis=-1) & (sample.members.shape[-1] > 2)


def _midway(gaps: np.ndarray) -> bool:
    """For tied values: a draw lies anywhere between its neighbours, and a quantile near midway."""
    spans, offsets = gaps[:, 1:] + gaps[:, :-1], gaps[:, 1:] - gaps[:, :-1]
    # Neighbours under three steps of the grid apart leave no room to tell.
    wide = spans > 2.5 * gaps[gaps > 0].min(initial=np.inf)
    if (count := np.count_nonzero(wide)) < _FEWEST_TERMS:
        return False
    # For draws, a term has a mean of 0.3 or more, and a standard deviation of about 0.3.
    return bool(np.mean((offsets[wide] / spans[wide]) ** 2) < min(0.18, 0.3 - 1.2 / np.sqrt(count)))


def _smooth_tallies(members: np.ndarray, gaps: np.ndarray) -> bool:
    """For small counts: how many members take each value lacks the noise of random draws."""
    # Overlapping windows of past counts would repeat one chance pattern, but are not in order.
    if (np.diff(members, axis=1) < 0).any() or not gaps.any():
        return False
    places = (members - members[:, :1]) / gaps[gaps > 0].min()
    places = np.rint(places[places[:, -1] < 2 * members.shape[1]]).astype(int)
    places = np.unique(places, axis=0)
    tallies = np.zeros((len(places), 2 * members.shape[1] + 3))
    np.add.at(tallies, (np.arange(len(places))[:, None], places), 1)
    a, b, c, d = (tallies[:, k : tallies.shape[1] - 3 + k] for k in range(4))
    full = b + c >= 3
    # A third difference leaves little of a smooth law. For draws, its variance is the divisor.
    terms = (a - 3 * b + 3 * c - d)[full] ** 2 / (a + 9 * b + 9 * c + d)[full]
    if len(terms) < _FEWEST_TERMS or terms.mean() > 0.5:
        return False
    freedom = len(terms) / 2.5  # The windows overlap.
    return bool(special.chdtr(freedom, freedom * terms.mean()) < 1e-5)


def _are_quantiles(sample: Sample, k: int, shared: bool) -> bool:
    gaps = sample.gaps[:, k]
    if _smooth_gaps(gaps):
        return True
    if shared:  # The other signs count each period as new evidence.
        return False
    if not sample.tied[k]:
        return bool(_same_shape(gaps))
    repeated = (gaps[1:] == gaps[:-1]).all(axis=1)
    return _midway(gaps[np.append(True, ~repeated)]) or _smooth_tallies(sample.members[:, k], gaps)


def quantiles_as_members(problem: Problem, sample: Sample, shared: bool) -> Iterator[Remark]:
    """`shared` says that one set of draws is already known to serve in all periods."""
    if sample.members.shape[2] < 3 or not (sample.tied.any() or may_be_quantiles(sample)):
        return
    for k, variable in enumerate(sample.variables):
        if _are_quantiles(sample, k, shared):
            yield doubt(
                f"The members{problem.within(variable)} look like quantiles at fixed levels, not "
                "like random draws. They are more regular than outcomes are, so a calibrated "
                "forecast is rejected too often. Pass them to jaxcal.diagnose as "
                "jaxcal.distributions.Quantiles or, in a table, with a column 'quantile_level'.",
                "quantiles_as_members",
            )
            return
