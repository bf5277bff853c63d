"""Covariances, and sums of them over a grid."""
