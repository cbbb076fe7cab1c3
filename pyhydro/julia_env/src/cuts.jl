# Cuts in both directions. Each crosses as its stage, its node, its intercept and its slopes.

# Those that SDDP.jl has made since the last call.
function new_cuts(model::Model)
    flat = Float64[]
    for nodes in model.nodes, node in nodes
        cuts = node.bellman_function.global_theta.cuts
        for cut in cuts[(get(node.ext, :cuts_read, 0)+1):end]
            push!(flat, node.index[1], node.index[2], cut.intercept)
            append!(flat, [cut.coefficients[name] for name in model.states])
        end
        node.ext[:cuts_read] = length(cuts)
    end
    return flat
end

# They are plain rows of the LPs, so SDDP.jl's cut selection leaves them alone. A feasibility cut
# bounds zero, where another cut bounds the cost-to-go.
function add_cuts(model::Model, flat::Vector{Float64}, are_feasibility_cuts::Bool)
    for cut in eachcol(reshape(flat, 3 + length(model.states), :))
        node = model.nodes[Int(cut[1])][Int(cut[2])]
        expression = JuMP.AffExpr(0.0)
        if !are_feasibility_cuts
            JuMP.add_to_expression!(expression, 1.0, SDDP.bellman_term(node.bellman_function))
        end
        for (number, closing) in enumerate(node.subproblem.ext[:closing])
            JuMP.add_to_expression!(expression, -cut[3+number], closing)
        end
        add_row(node.subproblem, expression, 1, cut[3])
    end
    return nothing
end
