"""A study as the engine's objects. `study.scenario` puts them together."""
