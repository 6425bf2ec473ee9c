"""What a campaign tells people: its plan before it works, and its alerts after."""
