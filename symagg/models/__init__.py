"""What users describe: counts, severities, terms and portfolios."""
