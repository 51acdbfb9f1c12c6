"""The front door: users' input of every form becomes a `Batch`. Here the two wings meet."""

from jaxcal._door._admission import Reception, check_nan_policy, thinned
from jaxcal._door._batches import admit_batch
from jaxcal._door._periods import Naming, admit_periods, out_of_order
from jaxcal._door._series import calibration_series
from jaxcal._door._shapes import DEFAULT_AXIS, Axes
