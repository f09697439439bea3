"""Which kernel a model exports, and the examples that test it."""
