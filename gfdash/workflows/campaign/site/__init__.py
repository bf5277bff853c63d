"""The ground of a campaign: its area, its place on Earth, its backdrop and its covariates."""
