"""Today's practice as methods: a rule curve, and a table of water values."""
