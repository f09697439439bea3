"""From a table to the model of a book: its policies, claims, events or loans."""
