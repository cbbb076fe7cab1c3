"""How good a policy is: its gap, and which of its water values training supports."""
