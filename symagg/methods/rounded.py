"""Goes when io/results no longer asks for it."""


class RoundedDistribution:
    pass
