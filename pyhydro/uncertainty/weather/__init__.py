"""Weather years: dated tables and shapes within a stage, drawn from one past year together."""
