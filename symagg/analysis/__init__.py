"""Questions about a model beyond its distribution."""
