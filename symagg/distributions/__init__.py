"""The queries that every distribution answers, and wrappers that need only those."""
