"""Components, horizon and risk, and their validation."""
