"""The periodic autoregression that operators use."""
