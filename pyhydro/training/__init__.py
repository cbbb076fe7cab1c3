"""How cuts are made and checked: the passes, their devices, the gap and the audit."""
