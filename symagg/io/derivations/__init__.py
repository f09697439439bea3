"""Claim files, and the pages that show their verdicts."""
