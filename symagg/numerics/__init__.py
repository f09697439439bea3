"""Numbers, with no insurance in them: balls, logarithms, quadrature and series."""
