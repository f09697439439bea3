"""Running a recurrence: its generated loops on floats, balls or exact numbers."""
