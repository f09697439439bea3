"""Each module registers kinds of model with `registry.kind`."""
