"""The steps of `read_history`: cells, then layout, then dates and numbers. Not public."""
