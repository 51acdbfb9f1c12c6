"""The macroeconomic case study: a time-varying VAR on US real-time data."""
