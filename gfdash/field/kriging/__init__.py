"""One Gaussian field, conditioned on measurements."""
