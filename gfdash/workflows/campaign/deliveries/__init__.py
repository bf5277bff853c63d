"""Results as they arrive, and corrections to them."""
