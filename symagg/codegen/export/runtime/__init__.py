"""The helpers that exported kernels carry, in the subset of Python that portable.py describes.

Their docstrings and comments are exported with them. R stops at a comparison with NaN, so whatever
may be NaN passes `isfinite` or `isnan` first.
"""
