"""Score-based calibration tests for multivariate probabilistic forecasts."""
