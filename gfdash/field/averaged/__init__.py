"""The averaged model: many covariances and transforms, weighted by the results."""
