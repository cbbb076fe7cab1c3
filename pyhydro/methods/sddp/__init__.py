"""Stochastic dual dynamic programming: the method, its stopping rules and its back ends."""
