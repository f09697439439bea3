"""The derivative of a model in each of its parameters, as a signed sum of other models."""
