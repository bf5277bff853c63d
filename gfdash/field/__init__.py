"""The Gaussian field: grid, kernels, posterior, fitting and random fields."""
