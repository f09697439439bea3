"""Totals that need two sums of the same claims, as the net of a layer with aggregate terms does."""
