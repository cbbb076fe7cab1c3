"""A bounded dual simplex for stage LPs that are solved again and again.

A small stage keeps the inverse of its basis whole, and a large one as a product of sparse factors.
All else is shared. Cuts stay outside the LP: at most states + 1 of them bind at a vertex, so a few
row slots take the violated ones as they are found. Each answer is checked against the original
data, and is used only if it passes.
"""
