"""What a run holds: its problem, multipliers, working sets, solutions and bounds."""
