# Python builds its arguments with these: PythonCall's own conversions take seconds to compile.

from_bytes(bytes) = Vector{Float64}(reinterpret(Float64, Vector{UInt8}(bytes)))

no_stages() = Arrays[]

function add_stage(stages::Vector{Arrays}, names::String, sizes, flat)
    stops = cumsum(Vector{Int}(sizes))
    parts = [flat[(start+1):stop] for (start, stop) in zip([0; stops], stops)]
    push!(stages, Arrays(zip(split(names), parts)))
    return nothing
end

no_attributes() = Dict{String,Any}()

function add_attribute(attributes::Dict{String,Any}, name::String, @nospecialize(value))
    attributes[name] = value
    return nothing
end
