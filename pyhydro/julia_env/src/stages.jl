# A stage's arrays, and the LP of one of its nodes.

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
    floor::Float64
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

const Arrays = Dict{String,Vector{Float64}}

floats(data::Arrays, key) = data[key]
ints(data::Arrays, key) = Vector{Int}(data[key])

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

function read_stage(data::Arrays)
    node = ints(data, "node")
    outcomes = length(node)
    return Stage(
        floats(data, "cost"),
        floats(data, "lower"),
        floats(data, "upper"),
        ints(data, "closing"),
        only(floats(data, "floor")),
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

state_names(count) = Symbol[Symbol("s", number) for number in 1:count]

function add_state(sp, name, value)
    label = String(name)
    return JuMP.@variable(sp, variable_type = SDDP.State, initial_value = value, base_name = label)
end

# The stage's columns, followed by the opening states.
function add_columns(sp, stage, initial)
    states = [add_state(sp, name, x) for (name, x) in zip(state_names(length(initial)), initial)]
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
    return JuMP.ConstraintRef[
        add_row(sp, expressions[i], stage.sense[i], stage.rhs[i]) for i in eachindex(stage.rhs)
    ]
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

function set_cost(sp, stage, x, outcome)
    cost = copy(stage.cost)
    cost[stage.varying_cost.columns] = stage.varying_cost.values[:, outcome]
    objective = JuMP.AffExpr(0.0)
    for column in findall(!iszero, cost)
        JuMP.add_to_expression!(objective, cost[column], x[column])
    end
    SDDP.@stageobjective(sp, objective)
    return nothing
end

# SDDP.jl calls this before every solve. Any change, even to the same value, costs the solver time.
function set_outcome(sp, stage, x, rows, outcome)
    if outcome == sp.ext[:outcome]
        return nothing
    end
    sp.ext[:outcome] = outcome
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
    for (k, (row, column)) in enumerate(zip(entries.rows, entries.columns))
        JuMP.set_normalized_coefficient(rows[row], x[column], entries.values[k, outcome])
    end
    if !isempty(stage.varying_cost.columns)
        set_cost(sp, stage, x, outcome)
    end
    return nothing
end

function build_node(sp, stage, node, initial)
    x = add_columns(sp, stage, initial)
    rows = add_rows(sp, stage, x)
    sp.ext[:columns] = x
    sp.ext[:closing] = x[stage.closing]
    sp.ext[:outcome] = 0
    # Outcomes are their own numbers, because SDDP.jl merges outcomes that are equal.
    outcomes = findall(isequal(node), stage.node)
    set_cost(sp, stage, x, first(outcomes))
    SDDP.parameterize(sp, outcomes, stage.probability[outcomes]) do outcome
        return set_outcome(sp, stage, x, rows, outcome)
    end
    return nothing
end
