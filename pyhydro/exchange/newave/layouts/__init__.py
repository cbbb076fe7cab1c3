"""The columns of each text file of a deck. Tables and their columns have inewave's names.

inewave itself ends a table at a blank line or at any "999", and takes a mistyped number for a
blank. Here each line is a heading, is a record, is listed as ignored, or is an error.
"""
