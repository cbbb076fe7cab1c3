"""Records of the past, on regular dates."""
