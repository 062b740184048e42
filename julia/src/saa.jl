"""
    saa_model(formulation, optimizer = HiGHS.Optimizer; gap = 1e-8, outer_approximation)

Build the SAA model of a [`Formulation`](@ref) as a JuMP model, which `optimize!` solves to a relative `gap`.

The model holds the variables `x` and `y`, the expression `cost`, and the constraints `inequality`, `equality`,
`chance[(j, s)]`, `budget` and `valid`. More constraints keep the Big-Ms valid. Fewer constraints, wider
bounds and a larger budget do not.

With `outer_approximation`, the objective charges each square of a quadratic cost through a variable
`square[k]` above its tangents, and `optimize!` adds tangents until the cost is met. That is the default for
HiGHS, which refuses an MIQP, and for solvers without a quadratic objective.

# Example

```julia
model = saa_model(tighten(problem))
@constraint(model, model[:x][1] >= 6)
optimize!(model)
value.(model[:x])
```
"""
function saa_model(
    formulation::Formulation,
    optimizer = HiGHS.Optimizer;
    gap::Real = 1e-8,
    outer_approximation::Union{Bool,Nothing} = nothing,
)
    (; problem, M) = formulation
    if (k = findfirst(!isfinite, M)) !== nothing
        j, s = problem.rows.row[k], problem.rows.scenario[k]
        throw(ArgumentError("row $j has no finite Big-M in scenario $s; give its variables bounds"))
    end
    model = _linear_relaxation(formulation, optimizer)
    set_integer.(model[:x][problem.integer])
    set_binary.(model[:y])
    if MOI.supports(backend(model), MOI.RelativeGapTolerance())
        set_attribute(model, MOI.RelativeGapTolerance(), gap / 2)
    end
    _objective_cost(model, problem, something(outer_approximation, !_solves_miqp(model)), gap / 2)
    return model
end

function _linear_relaxation(formulation::Formulation, optimizer; names::Bool = true)
    model = Model(optimizer)
    MOI.supports(backend(model), MOI.Silent()) && set_silent(model)
    set_string_names_on_creation(model, names)
    _variable_decisions(model, formulation.problem)
    _variable_violations(model, formulation.problem)
    _constraint_certain(model, formulation.problem)
    _constraint_big_m(model, formulation)
    _constraint_budget(model, formulation.problem)
    _constraint_valid_inequalities(model, formulation)
    return model
end

function _variable_decisions(model, (; c, lower, upper))
    return @variable(model, lower[i] <= x[i in 1:length(c)] <= upper[i])
end

_variable_violations(model, (; rows)) = @variable(model, 0 <= y[1:length(rows.weights)] <= 1)

# x ∈ X
function _constraint_certain(model, (; A_ub, b_ub, A_eq, b_eq))
    left_ub, left_eq = _products(A_ub, model[:x]), _products(A_eq, model[:x])
    @constraint(model, inequality[i in 1:length(b_ub)], left_ub[i] <= b_ub[i])
    @constraint(model, equality[i in 1:length(b_eq)], left_eq[i] == b_eq[i])
    return
end

# a_js·x ≤ b_js + M_js y_s
function _constraint_big_m(model, (; problem, M))
    (; A, b, row, scenario) = problem.rows
    ax, y = _products(A, model[:x]), model[:y]
    chance = model[:chance] = Dict{Tuple{Int,Int},ConstraintRef}()
    for (k, (j, s)) in enumerate(zip(row, scenario))
        isfinite(M[k]) || continue
        chance[(j, s)] = @constraint(model, ax[k] <= b[k] + M[k] * y[s], base_name = "chance[$j,$s]")
    end
    return
end

# Σ y_s ≤ p
function _constraint_budget(model, (; rows))
    return @constraint(model, budget, dot(rows.weights, model[:y]) <= rows.budget)
end

function _constraint_valid_inequalities(model, (; cuts, cut_limits))
    left = _products(cuts, model[:x])
    return @constraint(model, valid[i in 1:length(cut_limits)], left[i] <= cut_limits[i])
end

function _objective_cost(model, (; c, Q, constant), outer_approximation::Bool, gap)
    x = model[:x]
    linear = dot(c, x) + constant
    model[:cost] = linear
    if !iszero(Q)
        model[:cost] = linear + @expression(model, sum(q / 2 * x[i] * x[j] for (i, j, q) in zip(findnz(Q)...)))
    end
    if outer_approximation && !iszero(Q)
        @objective(model, Min, linear + sum(_variable_squares(model, Q, gap)))
    else
        @objective(model, Min, model[:cost])
    end
    return
end

function _solves_miqp(model)
    quadratic = MOI.ObjectiveFunction{MOI.ScalarQuadraticFunction{Float64}}()
    return solver_name(model) != "HiGHS" && MOI.supports(unsafe_backend(model), quadratic)
end

"`A * x`, in time proportional to the entries of A."
function _products(A::_Matrix, x::Vector{VariableRef})
    products = [zero(AffExpr) for _ in axes(A, 1)]
    for column in axes(A, 2), entry in nzrange(A, column)
        add_to_expression!(products[rowvals(A)[entry]], nonzeros(A)[entry], x[column])
    end
    return products
end
