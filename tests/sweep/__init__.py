"""The sweep of random models; see docs/methods/sweep.md."""
