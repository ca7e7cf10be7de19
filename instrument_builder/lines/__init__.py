"""A played or sung line: its pitch and level over time, its notes, and how they are joined."""
