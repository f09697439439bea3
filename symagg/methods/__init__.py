"""The table of methods. Each builder lowers a model and hands it to an engine."""
