"""Self-contained kernels: written once in a small subset of Python, and printed per target."""
