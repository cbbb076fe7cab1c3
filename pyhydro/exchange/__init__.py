"""Other tools' formats: NEWAVE, PyPSA, StochOptFormat and the cuts of SDDP.jl."""
