"""The distributions of one claim's size."""
