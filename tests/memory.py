class Memory(dict):
    """Stands in for the cache."""

    set = dict.__setitem__

    def get_or_compute(self, key, compute):
        return self[key] if key in self else self.setdefault(key, compute())
