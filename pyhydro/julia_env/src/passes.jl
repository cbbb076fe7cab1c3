# Forward and backward passes. Each returns a status, the stage at which it stopped, and numbers.

# The status is "OPTIMAL", "INTERRUPTED", or that of the LP that was not solved.
function reporting(run)
    try
        return ("OPTIMAL", 0, run()::Vector{Float64})
    catch error
        if error isa Unsolved
            return (string(error.status), error.stage, Float64[])
        elseif error isa InterruptException
            return ("INTERRUPTED", 0, Float64[])
        end
        rethrow()
    end
end

closing_state(sp) = Float64[JuMP.value(x) for x in sp.ext[:closing]]

# On paths that SDDP.jl samples. For each path and stage: the cost, and the closing state.
function forward(model::Model, paths::Int, seed::Int)
    Random.seed!(seed)
    return reporting() do
        steps = SDDP.simulate(
            model.graph,
            paths;
            sampling_scheme = SDDP.InSampleMonteCarlo(;
                max_depth = length(model.nodes),
                terminate_on_dummy_leaf = false,
            ),
            custom_recorders = Dict{Symbol,Function}(:closing => closing_state),
        )
        flat = Float64[]
        for path in steps, step in path
            append!(push!(flat, step[:stage_objective]), step[:closing])
        end
        return flat
    end
end

# The closing states at which one backward pass makes cuts, from the last to the first.
struct Trials
    path::Vector{Tuple{Index,Any}}
    states::Vector{Dict{Symbol,Float64}}
end

Trials() = Trials([], [])

# A forward pass that hands over trial states, and solves nothing.
struct GivenTrials <: SDDP.AbstractForwardPass
    waiting::Vector{Trials}
    lock::ReentrantLock
end

function SDDP.forward_pass(::SDDP.PolicyGraph, ::SDDP.Options, pass::GivenTrials)
    # Threads may ask for more than there are.
    trials = lock(() -> isempty(pass.waiting) ? Trials() : popfirst!(pass.waiting), pass.lock)
    return (
        scenario_path = trials.path,
        sampled_states = trials.states,
        objective_states = NTuple{0,Float64}[],
        belief_states = Tuple{Int,Dict{Index,Float64}}[],
        cumulative_value = 0.0,
    )
end

struct AllHandedOver <: SDDP.AbstractStoppingRule
    pass::GivenTrials
end

SDDP.stopping_rule_status(::AllHandedOver) = :all_handed_over

function SDDP.convergence_test(::SDDP.PolicyGraph, ::Vector{SDDP.Log}, rule::AllHandedOver)
    return lock(() -> isempty(rule.pass.waiting), rule.pass.lock)
end

# Each comes as the number of its pass, the stage that it closes, and its state. Any node of that
# stage will do, because SDDP.jl gives the cut to all nodes with the same children.
function read_trials(model, flat)
    columns = reshape(flat, 2 + length(model.states), :)
    passes = [Trials() for _ in 1:Int(maximum(columns[1, :]; init = 1))]
    for trial in eachcol(columns)
        trials = passes[Int(trial[1])]
        pushfirst!(trials.path, ((Int(trial[2]), 1), nothing))
        pushfirst!(trials.states, Dict{Symbol,Float64}(zip(model.states, trial[3:end])))
    end
    return passes
end

function train(model, pass, selects_cuts, log_file)
    SDDP.train(
        model.graph;
        forward_pass = pass,
        stopping_rules = SDDP.AbstractStoppingRule[AllHandedOver(pass)],
        risk_measure = model.risks,
        root_node_risk_measure = model.root_risk,
        cut_deletion_minimum = selects_cuts ? 1 : -1,
        parallel_scheme = length(pass.waiting) > 1 ? SDDP.Threaded() : SDDP.Serial(),
        print_level = 0,
        log_file = log_file,
        run_numerical_stability_report = false,
        add_to_existing_cuts = true,
    )
    if SDDP.termination_status(model.graph) == :interrupted
        throw(InterruptException())
    end
    return [last(model.graph.most_recent_training_results.log).bound]
end

# One iteration of SDDP.jl for each pass, on all of Julia's threads if there are several passes.
# Its number is SDDP.jl's own bound.
function backward(model::Model, flat::Vector{Float64}, selects_cuts::Bool)
    pass = GivenTrials(read_trials(model, flat), ReentrantLock())
    # Its warnings tell the user to rescale the model, wherever a cut has a rounded zero.
    return Logging.with_logger(Logging.NullLogger()) do
        return mktempdir() do folder
            return reporting(() -> train(model, pass, selects_cuts, joinpath(folder, "SDDP.log")))
        end
    end
end
