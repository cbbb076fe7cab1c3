"""The SDDP.jl back end. Only `runtime` imports juliacall, and only when training starts."""
