# From the top of the repository:
#
#     julia --project=. -e 'import Pkg; Pkg.instantiate()'
#     julia --project=. julia_env/test/runtests.jl

import HiGHS
import Test

include("../bridge.jl")

# Columns: closing volume, hydro, thermal, spill, and as the fifth the opening volume.
# Rows: the water balance and a demand of 10. The inflow differs between outcomes.
# `risk` is the weight of the mean and the tail, in the step into the stage.
function stage_arrays(; price, inflows, node, probability, transition, risk, thermal_limit = 10.0)
    data = Dict{String,Any}(
        "cost" => [0.0, 0.0, price, 0.0],
        "lower" => zeros(4),
        "upper" => [20.0, Inf, thermal_limit, Inf],
        "closing" => [1],
        "tilt" => [-1e-6],
        "entry_rows" => [1, 1, 1, 1, 2, 2],
        "entry_columns" => [1, 2, 4, 5, 2, 3],
        "entry_values" => [1.0, 1.0, 1.0, -1.0, 1.0, 1.0],
        "sense" => [0, 0],
        "rhs" => [0.0, 10.0],
        "transition" => transition,
        "node" => node,
        "probability" => probability,
        "mean_weight" => [risk[1]],
        "tail" => [risk[2]],
    )
    for name in ("rhs", "cost", "lower", "upper", "entries"), part in ("rows", "columns", "values")
        data["varying_$(name)_$(part)"] = Int[]
    end
    data["varying_rhs_rows"] = [1]
    data["varying_rhs_values"] = inflows
    return data
end

const NEUTRAL = (1.0, 1.0)

# Six units are stored. Power costs 1 now and 4 later, when the inflow is 0 or, 3 times in 4, 10.
function two_stages(; initial = 6.0, thermal_limit = 10.0, risks = (NEUTRAL, NEUTRAL))
    now = stage_arrays(;
        price = 1.0,
        inflows = [0.0],
        node = [1],
        probability = [1.0],
        transition = [1.0],
        risk = risks[1],
    )
    later = stage_arrays(;
        price = 4.0,
        inflows = [0.0, 10.0],
        node = [1, 2],
        probability = [1.0, 1.0],
        transition = [0.25, 0.75],
        risk = risks[2],
        thermal_limit = thermal_limit,
    )
    return build([now, later], [initial], 0.0, HiGHS.Optimizer, (("time_limit", 60.0),))
end

# Nothing is stored, and each stage's inflow is 0 or 10 with equal chances. Power costs 1, 2 and 4.
function three_stages(risks)
    stages = map((1.0, 2.0, 4.0), risks) do price, risk
        data = stage_arrays(;
            price = price,
            inflows = [0.0, 10.0],
            node = [1, 1],
            probability = [0.5, 0.5],
            transition = [1.0],
            risk = risk,
        )
        data["upper"][1] = 0.0
        return data
    end
    return build(collect(stages), [0.0], 0.0, HiGHS.Optimizer, ())
end

function bounds_after(model, iterations)
    seen = Float64[]
    should_stop = (bound, _) -> length(push!(seen, bound)) >= iterations
    seed(1)
    bounds, _, _ = train_serial(model, should_stop, tempname())
    Test.@test bounds == seen
    return bounds
end

Test.@testset "bridge" begin
    # A stored unit saves 1 now, or 4 / 4 later: 20 - 6 either way.
    Test.@test last(bounds_after(two_stages(), 10)) ≈ 14
    # The dry node then weighs 0.5 * 0.25 + 0.5, so all water is kept: 10 + 0.625 * 16.
    Test.@test last(bounds_after(two_stages(; risks = (NEUTRAL, (0.5, 0.25))), 10)) ≈ 20
    # The first stage is certain, so the step into it changes nothing.
    Test.@test last(bounds_after(two_stages(; risks = ((0.5, 0.25), NEUTRAL)), 10)) ≈ 14
    # The dry outcomes weigh 1, 0.5 and 0.75: 10 + 0.5 * 20 + 0.75 * 40.
    Test.@test last(bounds_after(three_stages(((0.0, 0.5), NEUTRAL, (0.5, 0.25))), 10)) ≈ 50
    # A lake that opens above its closing bound covers both stages.
    Test.@test isapprox(last(bounds_after(two_stages(; initial = 25.0), 10)), 0; atol = 1e-8)

    threaded, _, _ = train_threaded(two_stages(), 10, tempname())
    Test.@test maximum(threaded) ≈ 14

    trained, fresh, path = two_stages(), two_stages(), tempname()
    bounds_after(trained, 10)
    write_cuts(trained, path, false)
    read_cuts(fresh, path)
    Test.@test SDDP.calculate_bound(fresh) ≈ 14

    short = two_stages(; thermal_limit = 1.0)
    Test.@test_throws ErrorException bounds_after(short, 10)
    Test.@test failure(short)[1:2] == (2, 1)
end
