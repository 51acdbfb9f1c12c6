"""The macroeconomic case study: a time-varying VAR on US real-time data.

- The forecast made in a quarter uses that quarter's vintage, which ends a quarter earlier. Horizon
  0 is the quarter itself, and the outcome is its second vintage. The vintage of 1996Q1 lacks
  1995Q4, so it forecasts one step further.
- Growth rates are 400 times a log difference within one vintage. The T-bill rate is the quarterly
  mean.
- Least squares on the first 40 quarters sets the priors, and those quarters are then set aside. The
  drift factors are 0.01, 0.1 and 0.01; the constant model has 1e-5, with 1e5 degrees of freedom.
- The Gibbs sampler has Del Negro and Primiceri's (2015) order, and runs 32 origins side by side in
  float64. It adds one move that leaves the posterior unchanged: a shear of the log variances
  together with their drift covariance, without which chains on the same data still disagree after
  thousands of sweeps.
- The energy score takes the draws. The log score takes a `NormalMixture` with a component for each
  draw.
"""

from jaxcal.studies._macro._settings import MacroSettings, macro_settings
from jaxcal.studies._macro._study import run_macro
