"""Equivalent reservoirs: a group of lakes as one store of energy.

The states stay the lakes' volumes, so that cuts, tables and decisions need nothing new. A stage
reads only their energy, and closes them all equally full. Its cuts so have one slope a group.
"""
