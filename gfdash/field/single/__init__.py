"""The single model: one covariance on one scale, given or fitted by REML."""
