"""
Builds an SDDP.jl model from plain arrays, and runs its passes for pyhydro.

The arrays come scaled, 1-based and column-major: pyhydro/methods/sddp/julia/payload.py describes
them, and bridge.py beside it is the only caller.
"""
module PyHydroBridge

import HiGHS
import JuMP
import Logging
import PrecompileTools
import Random
import SDDP

include("stages.jl")
include("arguments.jl")
include("solvers.jl")
include("model.jl")
include("cuts.jl")
include("passes.jl")
include("workload.jl")

end
