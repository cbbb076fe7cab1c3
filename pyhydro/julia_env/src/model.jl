# The policy graph.

# SDDP.jl's only discount is a chance of ending, which its risk measures would weigh too. This one
# scales the measure's weights instead, so that every stage stays in its own money.
struct Discounted <: SDDP.AbstractRiskMeasure
    measure::SDDP.AbstractRiskMeasure
    discount::Float64
end

function SDDP.adjust_probability(
    risk::Discounted,
    weights::Vector{Float64},
    probabilities::Vector{Float64},
    outcomes::Vector,
    costs::Vector{Float64},
    is_min::Bool,
)
    offset = SDDP.adjust_probability(risk.measure, weights, probabilities, outcomes, costs, is_min)
    weights .*= risk.discount
    return risk.discount * offset
end

const Index = Tuple{Int,Int}

struct Model
    graph::SDDP.PolicyGraph{Index}
    states::Vector{Symbol}
    # By stage and node.
    nodes::Vector{Vector{SDDP.Node{Index}}}
    root_risk::SDDP.AbstractRiskMeasure
    # A node's measure weighs its children, so it is that of the step into the next stage.
    risks::Dict{Index,SDDP.AbstractRiskMeasure}
end

# Where `loop` is above 0, the last stage leads back to that one.
function build_graph(stages, loop)
    graph = SDDP.MarkovianGraph(Matrix{Float64}[stage.transition for stage in stages])
    if loop > 0
        transition = stages[loop].transition
        for from in axes(transition, 1), to in axes(transition, 2)
            SDDP.add_edge(graph, (length(stages), from) => (loop, to), transition[from, to])
        end
    end
    return graph
end

function build(
    arrays::Vector{Arrays},
    initial::Vector{Float64},
    discount::Float64,
    loop::Int,
    @nospecialize(optimizer),
    attributes::Dict{String,Any},
)
    stages = map(read_stage, arrays)
    graph = SDDP.PolicyGraph(build_graph(stages, loop); lower_bound = 0.0) do sp, index
        return build_node(sp, stages[index[1]], index[2], initial)
    end
    risks, add_bridges = Dict{Index,SDDP.AbstractRiskMeasure}(), needs_bridges(optimizer)
    for (index, node) in graph.nodes
        stage, next = stages[index[1]], index[1] < length(stages) ? index[1] + 1 : max(loop, 1)
        risks[index] = Discounted(stages[next].risk, discount)
        # Only now, because the constructor refuses an initial state outside the closing bounds.
        set_bounds(node.subproblem.ext[:columns], stage)
        JuMP.set_lower_bound(SDDP.bellman_term(node.bellman_function), stage.floor)
        set_solver(node.subproblem, optimizer, attributes, add_bridges)
    end
    nodes = [[graph[(t, n)] for n in axes(stage.transition, 2)] for (t, stage) in enumerate(stages)]
    return Model(graph, state_names(length(initial)), nodes, first(stages).risk, risks)
end

lp_solves(model::Model) = get(model.graph.ext, :total_solves, 0)
