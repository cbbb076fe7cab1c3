"""A bounded dual simplex for small stage LPs that are solved again and again.

The inverse of the basis is kept whole. Cuts stay outside the LP: at most states + 1 of them bind
at a vertex, so a few row slots take the violated ones as they are found. Each answer is checked
against the original data, and is used only if it passes.
"""
