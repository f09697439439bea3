"""The numerical methods. An engine gets a law, components, a cgf or cumulants, never a model."""
