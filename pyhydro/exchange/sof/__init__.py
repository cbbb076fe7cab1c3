"""StochOptFormat, the JSON format for multistage stochastic programs that SDDP.jl reads."""
