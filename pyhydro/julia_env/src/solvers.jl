# The LP solver: its attributes, and what happens when it finds no optimum.

struct Unsolved <: Exception
    stage::Int
    status::JuMP.MOI.TerminationStatusCode
end

# HiGHS can call a point optimal that it also marks as infeasible.
function is_solved(sp)
    return JuMP.termination_status(sp) == JuMP.MOI.OPTIMAL &&
           JuMP.primal_status(sp) == JuMP.dual_status(sp) == JuMP.MOI.FEASIBLE_POINT
end

# SDDP.jl would make a cut from any feasible point, as after a time limit, and that can be too high.
# On a failure it would also write files into the working directory.
function optimize_or_throw(sp)
    JuMP.optimize!(sp; ignore_optimize_hook = true)
    if is_solved(sp)
        return nothing
    end
    JuMP.MOI.Utilities.reset_optimizer(sp)
    JuMP.optimize!(sp; ignore_optimize_hook = true)
    if is_solved(sp)
        return nothing
    end
    status = JuMP.termination_status(sp)
    stage = first(sp.ext[:sddp_node].index)
    return throw(Unsolved(stage, status == JuMP.MOI.OPTIMAL ? JuMP.MOI.NUMERICAL_ERROR : status))
end

# JuMP's reformulations cost time in every solve, so they are only for solvers that need them.
function needs_bridges(optimizer)
    solver = JuMP.MOI.instantiate(optimizer)
    forms = (JuMP.MOI.VariableIndex, JuMP.MOI.ScalarAffineFunction{Float64})
    sets = (JuMP.MOI.LessThan{Float64}, JuMP.MOI.GreaterThan{Float64}, JuMP.MOI.EqualTo{Float64})
    return !all(JuMP.MOI.supports_constraint(solver, form, set) for form in forms, set in sets)
end

# Those of HiGHS, GLPK, Clp and Gurobi that silence would override.
const LOG_ATTRIBUTES = ("output_flag", "msg_lev", "LogLevel", "OutputFlag")

function set_solver(sp, optimizer, attributes, add_bridges)
    JuMP.set_optimizer(sp, optimizer; add_bridges)
    if !any(pair -> first(pair) in LOG_ATTRIBUTES, attributes)
        JuMP.set_silent(sp)
    end
    for (name, value) in attributes
        JuMP.set_attribute(sp, name, value)
    end
    JuMP.set_optimize_hook(sp, optimize_or_throw)
    return nothing
end

# Why the solver refuses an attribute, or "" if it takes it.
function refusal(optimizer, name::String, value)
    solver = JuMP.MOI.instantiate(optimizer)
    try
        JuMP.MOI.set(solver, JuMP.MOI.RawOptimizerAttribute(name), value)
    catch error
        return sprint(showerror, error)
    end
    return ""
end
