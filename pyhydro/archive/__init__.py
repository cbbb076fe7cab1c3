"""The parts of a policy file: its container, and a case as plain data."""
