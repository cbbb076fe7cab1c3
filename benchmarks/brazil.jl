# Brazil's four subsystems, written directly in SDDP.jl with the quickest settings we found.
#
#     julia --project=PROJECT benchmarks/brazil.jl DATA.toml ITERATIONS
#
# sddp_jl.py writes the data and runs this. It trains the first two stages to their optimum, which
# also compiles everything, and then all the stages. After each iteration it prints the number of
# stages, the iteration, the bound in the data's money, and the seconds of training.

# fatou-ignore-file undefined-name: JuMP's macros define the variables.

import HiGHS
import JuMP
import Random
import SDDP
import TOML

using JuMP: @constraint, @variable

# The model's units of energy and of price, in the data's. They keep the cuts' terms moderate.
const ENERGY = 1e3
const PRICE = 1e2

# With `threads` unset, HiGHS asks the system for its number of cores before every solve.
const SOLVER = JuMP.optimizer_with_attributes(
    HiGHS.Optimizer,
    "output_flag" => false,
    "presolve" => "off",
    "threads" => 1,
)

field(parts, key) = [part[key] for part in parts]
energies(parts, key) = field(parts, key) / ENERGY
cost(amounts, parts, key = "cost") = sum(field(parts, key) / PRICE .* amounts)
at_bus(bus, amounts, parts, key = "bus") = sum(amounts[field(parts, key) .== bus]; init = 0.0)

# From the driest outcome to ever the nearest, so that each LP starts near the last one's solution.
function in_short_steps(outcomes)
    left = sort(outcomes; by = sum)
    ordered = [popfirst!(left)]
    while !isempty(left)
        nearest = argmin([sum(abs2, outcome - last(ordered)) for outcome in left])
        push!(ordered, popat!(left, nearest))
    end
    return ordered
end

function build_month(sp, data, month)
    # HiGHS takes every row as it is, so JuMP's layer of reformulations would only cost time.
    JuMP.set_optimizer(sp, SOLVER; add_bridges = false)
    lakes, thermals, tiers, links = data["lakes"], data["thermals"], data["tiers"], data["links"]
    demand = energies(data["demand"], month)
    full, initial = energies(lakes, "max"), energies(lakes, "initial")
    least, most = energies(thermals, "min"), energies(thermals, "max")
    depth = field(tiers, "depth") .* demand[field(tiers, "bus")]

    @variable(
        sp,
        0 <= stored[i in eachindex(lakes)] <= full[i],
        SDDP.State,
        initial_value = initial[i],
    )
    @variable(sp, 0 <= hydro[i in eachindex(lakes)] <= lakes[i]["max_flow"] / ENERGY)
    @variable(sp, spill[eachindex(lakes)] >= 0)
    @variable(sp, least[i] <= thermal[i in eachindex(thermals)] <= most[i])
    @variable(sp, 0 <= deficit[i in eachindex(tiers)] <= depth[i])
    @variable(sp, 0 <= exchange[i in eachindex(links)] <= links[i]["capacity"] / ENERGY)

    for bus in eachindex(demand)
        generation = at_bus(bus, hydro, lakes) + at_bus(bus, thermal, thermals)
        imports = at_bus(bus, exchange, links, "to") - at_bus(bus, exchange, links, "from")
        @constraint(sp, generation + imports + at_bus(bus, deficit, tiers) == demand[bus])
    end
    # The inflows are the right-hand sides.
    gain = [lake.out - lake.in for lake in stored]
    water = @constraint(sp, gain + hydro + spill .== 0)
    inflows = in_short_steps(data["inflows"][month] / ENERGY)
    # Outcomes are their own numbers, because SDDP.jl merges outcomes that are equal.
    SDDP.parameterize(sp, collect(eachindex(inflows))) do year
        return JuMP.set_normalized_rhs.(water, inflows[year])
    end

    operation = cost(thermal, thermals) + cost(exchange, links) + cost(spill, lakes, "spill_cost")
    SDDP.@stageobjective(sp, operation + cost(deficit, tiers))
    return nothing
end

# After a failed solve: from scratch, and then by the interior point method.
function solve_again(_model, node; _options...)
    sp, highs = node.subproblem, JuMP.unsafe_backend(node.subproblem)
    for method in ("simplex", "ipm")
        HiGHS.Highs_clearSolver(highs)
        HiGHS.Highs_setStringOptionValue(highs, "solver", method)
        JuMP.optimize!(sp)
        # HiGHS can say "optimal" of a point that it also marks as infeasible.
        JuMP.is_solved_and_feasible(sp; dual = true) && break
    end
    HiGHS.Highs_setStringOptionValue(highs, "solver", "choose")
    return nothing
end

# Wall and processor time. The smaller one counts, so that other work cannot flatter pyhydro.
clocks() = (time(), ccall(:clock, Clong, ()) / 1e6)

function train(data, stages, iterations)
    model = SDDP.LinearPolicyGraph(; stages, lower_bound = 0.0) do sp, month
        return build_month(sp, data, month)
    end
    SDDP.set_numerical_difficulty_callback(model, solve_again)
    solve_again(model, model[stages])  # Compiles it.
    Random.seed!(0)
    iteration, started = Ref(0), clocks()
    function report(result)
        seconds = minimum(clocks() .- started)
        println(join((stages, iteration[] += 1, result.bound * ENERGY * PRICE, seconds), " "))
        return flush(stdout)
    end
    SDDP.train(
        model;
        iteration_limit = iterations,
        post_iteration_callback = report,
        print_level = 0,
        log_file = tempname(),
        run_numerical_stability_report = false,
    )
    return nothing
end

function main(file, iterations)
    data = TOML.parsefile(file)
    train(data, 2, 50)
    train(data, length(data["inflows"]), parse(Int, iterations))
    return nothing
end

main(ARGS...)
