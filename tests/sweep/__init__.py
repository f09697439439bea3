"""The sweep of random models; see docs/testing.md."""
