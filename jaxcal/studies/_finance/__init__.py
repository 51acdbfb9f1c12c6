"""The finance case study: quantile regressions joined by the Schaake shuffle."""
