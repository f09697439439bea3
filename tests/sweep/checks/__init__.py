"""Each module registers checks with `registry.query` and `registry.law`."""
