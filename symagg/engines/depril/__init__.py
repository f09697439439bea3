"""De Pril's transform, its recursions and approximations, and their round-off."""
