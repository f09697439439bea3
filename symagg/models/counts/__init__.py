"""The distributions of the number of claims."""
