# A small synthetic problem that takes every route through the bridge, so that Julia compiles them.

# Columns: closing volume, hydro, thermal, spill, and as the fifth the opening volume.
# Rows: the water balance, a demand of 10, and a limit on spill that never binds.
# `risk` is the weight of the mean and the tail, in the step into the stage.
function one_lake(;
    price,
    inflows,
    node = ones(length(inflows)),
    probability = fill(1 / length(inflows), length(inflows)),
    transition = [1.0],
    risk = (1.0, 1.0),
    capacity = 20.0,
    thermal_limit = 10.0,
)
    data = Arrays(
        "cost" => [0, 0, price, 0],
        "lower" => zeros(4),
        "upper" => [capacity, Inf, thermal_limit, Inf],
        "closing" => [1],
        "floor" => [0],
        "entry_rows" => [1, 1, 1, 1, 2, 2, 2, 3],
        "entry_columns" => [1, 2, 4, 5, 2, 3, 3, 4],
        "entry_values" => [1, 1, 1, -1, 1, 0.5, 0.5, 1],
        "sense" => [0, 1, -1],
        "rhs" => [0, 10, 1000],
        "transition" => transition,
        "node" => node,
        "probability" => probability,
        "mean_weight" => [risk[1]],
        "tail" => [risk[2]],
    )
    for name in ("rhs", "cost", "lower", "upper", "entries"), part in ("rows", "columns", "values")
        data["varying_$(name)_$(part)"] = []
    end
    data["varying_rhs_rows"] = [1]
    data["varying_rhs_values"] = inflows
    return data
end

# Of two outcomes, with every kind of entry uncertain.
function with_all_varying(data)
    return merge(
        data,
        Arrays(
            "varying_rhs_rows" => [1, 2, 3],
            "varying_rhs_values" => [0, 10, 1000, 10, 9, 900],
            "varying_cost_columns" => [3],
            "varying_cost_values" => [4, 3],
            "varying_lower_columns" => [3],
            "varying_lower_values" => [0, 1],
            "varying_upper_columns" => [3],
            "varying_upper_values" => [5, 9],
            "varying_entries_rows" => [1, 2, 3],
            "varying_entries_columns" => [5, 5, 5],
            "varying_entries_values" => [-1, 0, 0, -0.9, 0.1, 0.1],
        ),
    )
end

function exercised(stages, loop, optimizer, attributes)
    model = build(stages, [12.0], 0.9, loop, optimizer, attributes)
    add_cuts(model, [1.0, 1, 1, -0.1], false)
    # The first of these trials is a dead end, and the last come as two passes.
    for trials in ([1.0, 1, 0], [1.0, 2, 3, 1, 1, 6], [1.0, 2, 3, 2, 1, 6])
        backward(model, trials, true)
        add_cuts(model, [1.0, 1, 5, -1], true)
        forward(model, 2, 0)
    end
    new_cuts(model)
    lp_solves(model)
    return model
end

# It also runs before each training, for another solver's code and for what PythonCall invalidates.
function warm_up(@nospecialize(optimizer), attributes::Dict{String,Any})
    certain = one_lake(; price = 1.0, inflows = [0.0])
    averse = one_lake(; price = 4.0, inflows = [0.0, 10.0], risk = (0.5, 0.25))
    exercised([certain, with_all_varying(averse), averse], 0, optimizer, attributes)
    return exercised([averse, with_all_varying(averse), averse], 2, optimizer, attributes)
end

PrecompileTools.@compile_workload begin
    attributes = no_attributes()
    for (name, value) in ("time_limit" => 60.0, "presolve" => "off", "random_seed" => 1)
        add_attribute(attributes, name, value)
        refusal(HiGHS.Optimizer, name, value)
    end
    add_stage(no_stages(), "cost", [1.0], [0.0])
    warm_up(HiGHS.Optimizer, attributes)
    from_bytes(codeunits(""))
end
