# A solver lets a tangent be violated by 1e-6, so it cannot be made to see a smaller shortfall.
const _VISIBLE_SHORTFALL = 2e-6
# A cost that still falls along a ray whose tangents are this far out is taken to be unbounded.
const _MAX_REACH = 1e8

"The squares `d[k] * t[k]^2 / 2` of a cost, and the variables that the objective charges in their place."
struct _Squares
    d::Vector{Float64}
    t::Vector{AffExpr}
    charged::Vector{VariableRef}
    gap::Float64
end

function _variable_squares(model, Q, gap)
    d, V = _squares(Q)
    @variable(model, square[1:length(d)] >= 0)
    squares = _Squares(d, _products(V, model[:x]), square, gap)
    set_optimize_hook(model, model -> _optimize_by_tangents(model, squares))
    return square
end

# Tangents come from LPs, which are cheap: first the relaxation's, then, after each MIP, those at the best
# point that has the MIP's integers. The last solve is always the MIP, so that the model holds its result.
function _optimize_by_tangents(model, squares::_Squares)
    limit = MOI.supports(backend(model), MOI.TimeLimitSec()) ? time_limit_sec(model) : nothing
    deadline = time() + something(limit, Inf)
    try
        _refine_on_lps(model, squares, deadline, relax_integrality(model))
        while _solve_once(model, deadline) == OPTIMAL
            tangents = _missing_tangents(model, squares)
            isempty(tangents) && break
            point = _current_point(model)
            undo = fix_discrete_variables(variable -> round(point[variable]), model)
            _add_tangents(model, squares, tangents)
            _start_from(model, squares, something(_refine_on_lps(model, squares, deadline, undo), point))
        end
    finally
        # Through the backend, since JuMP would take this for a change that voids the result.
        limit === nothing || MOI.set(backend(model), MOI.TimeLimitSec(), limit)
    end
    return
end

"Add tangents until the continuous model meets its cost, then call `undo`. Return its last solution, if any."
function _refine_on_lps(model, squares, deadline, undo)
    point, reach = nothing, 1.0
    try
        while true
            status = _solve_once(model, deadline)
            if status == OPTIMAL
                point, tangents = _current_point(model), _missing_tangents(model, squares)
            elseif status in (DUAL_INFEASIBLE, INFEASIBLE_OR_UNBOUNDED) && reach <= _MAX_REACH
                tangents = [(k, side * reach) for k in eachindex(squares.d) for side in (-1, 1)]
                reach *= 10
            else
                return point
            end
            (isempty(tangents) || time() > deadline) && return point
            _add_tangents(model, squares, tangents)
        end
    finally
        undo()
    end
end

function _solve_once(model, deadline)
    isfinite(deadline) && set_time_limit_sec(model, max(deadline - time(), 0.0))
    optimize!(model; ignore_optimize_hook = true)
    return termination_status(model)
end

_current_point(model) = Dict(variable => value(variable) for variable in all_variables(model))

function _missing_tangents(model, (; d, t, charged, gap))
    at = value.(t)
    # A user may have replaced the objective by one without some of the squares.
    objective = objective_function(model, QuadExpr)
    weights = [coefficient(objective, variable) for variable in charged]
    shortfall = (weights .!= 0) .* (d .* at .^ 2 ./ 2 .- value.(charged))
    allowed = gap * abs(objective_value(model))
    dot(abs.(weights), shortfall) <= allowed && return Tuple{Int,Float64}[]
    visible = max.(_VISIBLE_SHORTFALL, 1e-12 .* d .* at .^ 2)
    return [(k, at[k]) for k in eachindex(d) if shortfall[k] > visible[k]]
end

function _add_tangents(model, (; d, t, charged), tangents)
    for (k, at) in tangents
        @constraint(model, charged[k] >= d[k] * at * (t[k] - at / 2))
    end
    return
end

function _start_from(model, (; d, t, charged), point)
    MOI.supports(backend(model), MOI.VariablePrimalStart(), MOI.VariableIndex) || return
    for k in eachindex(d)
        point[charged[k]] = d[k] * value(variable -> point[variable], t[k])^2 / 2
    end
    foreach(((variable, start),) -> set_start_value(variable, start), point)
    return
end
