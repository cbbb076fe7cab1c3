# Builds and trains an SDDP.jl model from plain arrays.
#
# All logic is in Python: the arrays come scaled, discounted, 1-based and column-major.
# pyhydro/methods/sddp/julia/payload.py describes them.

import JuMP
import Random
import SDDP

# Entries that differ between outcomes. `values` is indexed [entry, outcome].
struct Varying
    rows::Vector{Int}
    columns::Vector{Int}
    values::Matrix{Float64}
end

struct Stage
    cost::Vector{Float64}
    lower::Vector{Float64}
    upper::Vector{Float64}
    closing::Vector{Int}
    tilt::Vector{Float64}
    entry_rows::Vector{Int}
    entry_columns::Vector{Int}
    entry_values::Vector{Float64}
    sense::Vector{Int}
    rhs::Vector{Float64}
    transition::Matrix{Float64}
    node::Vector{Int}
    probability::Vector{Float64}
    risk::SDDP.AbstractRiskMeasure
    varying_rhs::Varying
    varying_cost::Varying
    varying_lower::Varying
    varying_upper::Varying
    varying_entries::Varying
end

# Copies at once: the arrays are views of Python's, which other threads may not touch.
floats(data, key) = Vector{Float64}(data[key])
ints(data, key) = Vector{Int}(data[key])

function read_varying(data, name, outcomes)
    flat = floats(data, name * "_values")
    return Varying(
        ints(data, name * "_rows"),
        ints(data, name * "_columns"),
        reshape(flat, div(length(flat), outcomes), outcomes),
    )
end

function read_risk(data)
    mean_weight, tail = only(floats(data, "mean_weight")), only(floats(data, "tail"))
    return mean_weight < 1 ? SDDP.EAVaR(; lambda = mean_weight, beta = tail) : SDDP.Expectation()
end

function read_stage(data)
    node = ints(data, "node")
    outcomes = length(node)
    return Stage(
        floats(data, "cost"),
        floats(data, "lower"),
        floats(data, "upper"),
        ints(data, "closing"),
        floats(data, "tilt"),
        ints(data, "entry_rows"),
        ints(data, "entry_columns"),
        floats(data, "entry_values"),
        ints(data, "sense"),
        floats(data, "rhs"),
        reshape(floats(data, "transition"), :, maximum(node)),
        node,
        floats(data, "probability"),
        read_risk(data),
        read_varying(data, "varying_rhs", outcomes),
        read_varying(data, "varying_cost", outcomes),
        read_varying(data, "varying_lower", outcomes),
        read_varying(data, "varying_upper", outcomes),
        read_varying(data, "varying_entries", outcomes),
    )
end

function add_state(sp, number, initial)
    name = "s" * string(number)
    return JuMP.@variable(sp, variable_type = SDDP.State, initial_value = initial, base_name = name)
end

# The stage's columns, followed by the opening states.
function add_columns(sp, stage, initial)
    states = [add_state(sp, number, initial[number]) for number in eachindex(initial)]
    x = JuMP.VariableRef[]
    for column in eachindex(stage.cost)
        number = findfirst(isequal(column), stage.closing)
        push!(x, isnothing(number) ? JuMP.@variable(sp) : states[number].out)
    end
    for state in states
        push!(x, state.in)
    end
    return x
end

function add_row(sp, expression, sense, rhs)
    set = if sense < 0
        JuMP.MOI.LessThan(rhs)
    elseif sense > 0
        JuMP.MOI.GreaterThan(rhs)
    else
        JuMP.MOI.EqualTo(rhs)
    end
    return JuMP.@constraint(sp, expression in set)
end

function add_rows(sp, stage, x)
    expressions = [JuMP.AffExpr(0.0) for _ in stage.rhs]
    for (row, column, value) in zip(stage.entry_rows, stage.entry_columns, stage.entry_values)
        JuMP.add_to_expression!(expressions[row], value, x[column])
    end
    return [add_row(sp, expressions[i], stage.sense[i], stage.rhs[i]) for i in eachindex(stage.rhs)]
end

function set_bounds(x, stage)
    for column in eachindex(stage.cost)
        if isfinite(stage.lower[column])
            JuMP.set_lower_bound(x[column], stage.lower[column])
        end
        if isfinite(stage.upper[column])
            JuMP.set_upper_bound(x[column], stage.upper[column])
        end
    end
    return nothing
end

function set_cost(sp, stage, x, outcome, tilted)
    cost = copy(stage.cost)
    cost[stage.varying_cost.columns] = stage.varying_cost.values[:, outcome]
    if tilted
        cost[stage.closing] += stage.tilt
    end
    objective = JuMP.AffExpr(0.0)
    for column in findall(!iszero, cost)
        JuMP.add_to_expression!(objective, cost[column], x[column])
    end
    SDDP.@stageobjective(sp, objective)
    return nothing
end

# SDDP.jl calls this before every solve. Any change, even to the same value, costs the solver time.
function prepare(sp, stage, x, rows, outcome)
    tilted = get(task_local_storage(), :pyhydro_tilted, false)
    is_new = outcome != sp.ext[:outcome]
    if is_new
        set_outcome(stage, x, rows, outcome)
    end
    if tilted != sp.ext[:tilted] || (is_new && !isempty(stage.varying_cost.columns))
        set_cost(sp, stage, x, outcome, tilted)
    end
    sp.ext[:outcome] = outcome
    sp.ext[:tilted] = tilted
    return nothing
end

function set_outcome(stage, x, rows, outcome)
    for (k, row) in enumerate(stage.varying_rhs.rows)
        JuMP.set_normalized_rhs(rows[row], stage.varying_rhs.values[k, outcome])
    end
    for (k, column) in enumerate(stage.varying_lower.columns)
        JuMP.set_lower_bound(x[column], stage.varying_lower.values[k, outcome])
    end
    for (k, column) in enumerate(stage.varying_upper.columns)
        JuMP.set_upper_bound(x[column], stage.varying_upper.values[k, outcome])
    end
    entries = stage.varying_entries
    for (k, row) in enumerate(entries.rows)
        JuMP.set_normalized_coefficient(rows[row], x[entries.columns[k]], entries.values[k, outcome])
    end
    return nothing
end

function build_node(sp, stage, node, initial)
    x = add_columns(sp, stage, initial)
    rows = add_rows(sp, stage, x)
    sp.ext[:columns] = x
    sp.ext[:outcome] = 0
    sp.ext[:tilted] = false
    # Outcomes are their own numbers, because SDDP.jl merges outcomes that are equal.
    outcomes = findall(isequal(node), stage.node)
    set_cost(sp, stage, x, first(outcomes), false)
    SDDP.parameterize(sp, outcomes, stage.probability[outcomes]) do outcome
        return prepare(sp, stage, x, rows, outcome)
    end
    return nothing
end

# Replaces SDDP.jl's own retry, which on failure writes files into the working directory.
function retry_or_fail(model, node; require_dual = false)
    sp = node.subproblem
    JuMP.MOI.Utilities.reset_optimizer(sp)
    JuMP.optimize!(sp)
    usable = (JuMP.MOI.FEASIBLE_POINT, JuMP.MOI.NEARLY_FEASIBLE_POINT)
    if JuMP.primal_status(sp) in usable && (!require_dual || JuMP.dual_status(sp) in usable)
        return nothing
    end
    incoming = last(sp.ext[:columns], length(node.states))
    opening = Float64[JuMP.fix_value(variable) for variable in incoming]
    model.ext[:failure] = (node.index[1], sp.ext[:outcome], opening)
    return error("stage $(node.index[1]) ended with $(JuMP.termination_status(sp))")
end

# The stage, outcome and opening state of the LP that failed, if one did.
failure(model) = get(model.ext, :failure, nothing)

# Where `loop` is above 0, the last stage leads back to that one, with the discount as its chance.
function build_graph(stages, loop, discount)
    graph = SDDP.MarkovianGraph(Matrix{Float64}[stage.transition for stage in stages])
    if loop > 0
        transition = stages[loop].transition
        for from in axes(transition, 1), to in axes(transition, 2)
            edge = (length(stages), from) => (loop, to)
            SDDP.add_edge(graph, edge, discount * transition[from, to])
        end
    end
    return graph
end

function build(payload, initial_values, lower_bound, optimizer, attributes, loop = 0, discount = 1.0)
    stages = Stage[read_stage(data) for data in payload]
    initial = Vector{Float64}(initial_values)
    pairs = [String(name) => value for (name, value) in attributes]
    model = SDDP.PolicyGraph(
        (sp, index) -> build_node(sp, stages[index[1]], index[2], initial),
        build_graph(stages, Int(loop), Float64(discount));
        sense = :Min,
        lower_bound = Float64(lower_bound),
        optimizer = JuMP.optimizer_with_attributes(optimizer, pairs...),
    )
    # Only now, because the constructor refuses an initial state outside the closing bounds.
    for (index, node) in model.nodes
        set_bounds(node.subproblem.ext[:columns], stages[index[1]])
        # Any outcome that the constructor applied has just lost its bounds.
        node.subproblem.ext[:outcome] = 0
    end
    model.ext[:risks] = SDDP.AbstractRiskMeasure[stage.risk for stage in stages]
    SDDP.set_numerical_difficulty_callback(model, retry_or_fail)
    return model
end

# Hands each iteration's bound and forward cost to a function that says whether to stop.
struct Monitor <: SDDP.AbstractStoppingRule
    should_stop::Function
end

SDDP.stopping_rule_status(::Monitor) = :monitor

function SDDP.convergence_test(::SDDP.PolicyGraph, log::Vector{SDDP.Log}, rule::Monitor)
    return rule.should_stop(log[end].bound, log[end].simulation_value)
end

# Forward passes break ties as pyhydro's policy does, so that cuts are made where that will go.
# The cuts and the bound come from the true costs. Each thread's passes run in a task of their own.
struct TiltedPass <: SDDP.AbstractForwardPass end

function SDDP.forward_pass(model::SDDP.PolicyGraph, options::SDDP.Options, ::TiltedPass)
    return task_local_storage(:pyhydro_tilted, true) do
        return SDDP.forward_pass(model, options, SDDP.DefaultForwardPass())
    end
end

# A node's measure weighs its children, so it is that of the step into the next stage. The root is
# stage 0. The last stage has children only in a cycle, which is always risk neutral.
risk_after(model, stage) = get(model.ext[:risks], stage + 1, SDDP.Expectation())

# Returns the bounds, the forward costs, the count of LPs so far, and whether Ctrl-C ended it.
function train(model, rule, scheme, log_file)
    SDDP.train(
        model;
        stopping_rules = SDDP.AbstractStoppingRule[rule],
        risk_measure = index -> risk_after(model, index[1]),
        root_node_risk_measure = risk_after(model, 0),
        parallel_scheme = scheme,
        forward_pass = TiltedPass(),
        print_level = 0,
        log_file = String(log_file),
        run_numerical_stability_report = false,
        add_to_existing_cuts = true,
    )
    log = model.most_recent_training_results.log
    bounds = Float64[entry.bound for entry in log]
    costs = Float64[entry.simulation_value for entry in log]
    interrupted = SDDP.termination_status(model) == :interrupted
    return (bounds, costs, get(model.ext, :total_solves, 0), interrupted)
end

function train_serial(model, should_stop, log_file)
    return train(model, Monitor(should_stop), SDDP.Serial(), log_file)
end

# Threads may not call Python, so they run a set number of iterations.
function train_threaded(model, iterations, log_file)
    rule = SDDP.IterationLimit(iterations)
    return train(model, rule, SDDP.Threaded(), log_file)
end

function seed(number)
    Random.seed!(number)
    return nothing
end

function write_cuts(model, path, selected)
    SDDP.write_cuts_to_file(model, String(path); write_only_selected_cuts = selected)
    return nothing
end

# Cuts that are read this way stay in the LPs, and are left out of later files.
function read_cuts(model, path)
    SDDP.read_cuts_from_file(model, String(path); cut_selection = false)
    return nothing
end
