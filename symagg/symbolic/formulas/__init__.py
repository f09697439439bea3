"""The papers' formulas, derived."""
