"""The finance case study: quantile regressions joined by the Schaake shuffle.

Each day and for each asset, 1000 quantiles of the return are regressed on the realized measure's
averages over the last 1, 5 and 22 of its trading days. The window is the last 1000 days that all
assets share. `schaake` pairs the sorted quantiles by the ranks of the window's returns, each
divided by its fitted spread between the 30.85% and 69.15% quantiles. `independent` pairs them at
random. Between refits, coefficients and ranks stay fixed.

The regressions are solved exactly, by following the linear programme's solution through all levels.
The tests hold the loss to within 1e-6 of SciPy's `linprog`, relatively, at levels from 1/1001 to
1000/1001.
"""

from jaxcal.studies._finance._schaake import schaake_shuffle
from jaxcal.studies._finance._settings import FinanceSettings, finance_settings
from jaxcal.studies._finance._study import run_finance
