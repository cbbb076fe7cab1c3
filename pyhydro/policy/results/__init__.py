"""The simulator, its results and their comparison, and how those are put to people."""
