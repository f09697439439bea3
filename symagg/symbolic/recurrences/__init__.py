"""From a generating function to a proved recurrence."""
