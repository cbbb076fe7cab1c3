"""The steps of dynamic programming: floors, sweeps over outcomes, and their expectation."""
