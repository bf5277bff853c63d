"""Fixed designs: all the sites are chosen before any is measured, so the weight never changes."""
