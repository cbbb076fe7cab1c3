# `make test-julia` runs these, in the project that juliacall uses.

import HiGHS
import PyHydroBridge as Bridge
import SDDP
using Test

const NEUTRAL = (1.0, 1.0)

function built(stages, initial; discount = 1.0, loop = 0, attributes = Bridge.no_attributes())
    return Bridge.build(stages, [initial], discount, loop, HiGHS.Optimizer, attributes)
end

# Six units are stored. Power costs 1 now and 4 later, when the inflow is 0 or, 3 times in 4, 10.
function two_stages(; initial = 6.0, thermal_limit = 10.0, risks = (NEUTRAL, NEUTRAL), keys...)
    now = Bridge.one_lake(; price = 1.0, inflows = [0.0], risk = risks[1])
    later = Bridge.one_lake(;
        price = 4.0,
        inflows = [0.0, 10.0],
        node = [1, 2],
        probability = [1.0, 1.0],
        transition = [0.25, 0.75],
        risk = risks[2],
        thermal_limit = thermal_limit,
    )
    return built([now, later], initial; keys...)
end

# Nothing is stored, and each stage's inflow is 0 or 10 with equal chances. Power costs 1, 2 and 4.
function three_stages(risks; keys...)
    stages = map([1.0, 2.0, 4.0], risks) do price, risk
        return Bridge.one_lake(; price, inflows = [0.0, 10.0], risk, capacity = 0.0)
    end
    return built(stages, 0.0; keys...)
end

# After cuts at some volumes in every stage but the last.
function bound(model; volumes = 0:2:20, rounds = 1, pass = _ -> 1)
    stages = (length(model.nodes)-1):-1:1
    trials = Float64[x for t in stages for v in volumes for x in (pass(v), t, v)]
    status, _, numbers = last([Bridge.backward(model, trials, true) for _ in 1:rounds])
    @test status == "OPTIMAL"
    return only(numbers)
end

@testset "bounds" begin
    # A stored unit saves 1 now, or 4 / 4 later: 20 - 6 either way.
    @test bound(two_stages()) ≈ 14
    # The dry node then weighs 0.5 * 0.25 + 0.5, so all water is kept: 10 + 0.625 * 16.
    @test bound(two_stages(; risks = (NEUTRAL, (0.5, 0.25)))) ≈ 20
    # The first stage is certain, so the step into it changes nothing.
    @test bound(two_stages(; risks = ((0.5, 0.25), NEUTRAL))) ≈ 14
    # The dry outcomes weigh 1, 0.5 and 0.75: 10 + 0.5 * 20 + 0.75 * 40.
    risks = [(0.0, 0.5), NEUTRAL, (0.5, 0.25)]
    @test bound(three_stages(risks); volumes = 0) ≈ 50
    @test bound(three_stages(risks; discount = 0.5); volumes = 0) ≈ 10 + 10 / 2 + 30 / 4
    # The last two repeat, at a quarter of their worth each time.
    endless = three_stages(risks; discount = 0.5, loop = 2)
    @test bound(endless; volumes = 0, rounds = 30) ≈ 10 + (10 / 2 + 30 / 4) / (1 - 1 / 4)
    # A lake that opens above its closing bound covers both stages.
    @test bound(two_stages(; initial = 25.0)) ≈ 0 atol = 1e-8
    @test bound(two_stages(); pass = v -> 1 + v ÷ 2) ≈ 14
end

@testset "forward paths" begin
    model = two_stages(; risks = (NEUTRAL, (0.5, 0.25)))
    bound(model)
    steps = reshape(Bridge.forward(model, 40, 1)[3], 2, 2, :)
    @test all(steps[1, 1, :] .≈ 10) && all(steps[2, 1, :] .≈ 6)
    @test Set(round.(Int, steps[1, 2, :])) == Set([0, 16])
    @test steps[1, 2, :] ≈ reshape(Bridge.forward(model, 40, 1)[3], 2, 2, :)[1, 2, :]
end

@testset "cuts in both directions" begin
    trained, fresh = two_stages(), two_stages()
    bound(trained; volumes = 4)
    cuts = Bridge.new_cuts(trained)
    @test cuts ≈ [1, 1, 10, -1]
    @test isempty(Bridge.new_cuts(trained))
    Bridge.add_cuts(fresh, cuts, false)
    @test SDDP.calculate_bound(fresh.graph) ≈ 14
    @test isempty(Bridge.new_cuts(fresh))
end

@testset "LPs that are not solved" begin
    short = two_stages(; thermal_limit = 5.0)
    @test Bridge.backward(short, [1.0, 1, 2], true)[1:2] == ("INFEASIBLE", 2)
    # Five units must be kept, so 9 are bought now, and perhaps 5 later.
    Bridge.add_cuts(short, [1.0, 1, 5, -1], true)
    @test Bridge.forward(short, 1, 0)[3][1:2] ≈ [9, 5]
    @test bound(short; volumes = 5) ≈ 9 + 5

    limits = Dict{String,Any}("simplex_iteration_limit" => 0, "presolve" => "off")
    limited = two_stages(; attributes = limits)
    @test Bridge.backward(limited, [1.0, 1, 2], true)[1] == "ITERATION_LIMIT"
    @test Bridge.refusal(HiGHS.Optimizer, "time_limit", 60.0) == ""
    @test contains(Bridge.refusal(HiGHS.Optimizer, "no_such_option", 1), "no_such_option")
end
