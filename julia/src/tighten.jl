# A row counts as strictly slack if it misses its limit by this share of the limit's size.
const _SLACK = 1e-6

"""
    tighten(problem, optimizer = HiGHS.Optimizer; iterations = 1, screen = true)
    tighten(formulation, optimizer = HiGHS.Optimizer; iterations = 1, screen = true)

Return the [`Formulation`](@ref) that iterative coefficient strengthening (the paper's Algorithm 1) finds.

Each iteration sets ``M_{js}`` to the maximum of ``a_{js}^⊤ x - b_{js}`` over the linear relaxation. All LPs of
an iteration share one model, so each starts from the basis of the one before. This is the paper's T(κ); with
`screen`, which drops the rows that are strictly slack, TS(κ); and from a formulation with valid inequalities,
TS+V(κ).

# Example

```julia
formulation = tighten(problem; iterations = 3)
formulation.M
```
"""
function tighten(problem::ChanceProblem, optimizer = HiGHS.Optimizer; options...)
    return tighten(Formulation(problem, Inf), optimizer; options...)
end

function tighten(formulation::Formulation, optimizer = HiGHS.Optimizer; iterations::Integer = 1, screen::Bool = true)
    _require(iterations >= 1, "iterations is $iterations; expected at least 1")
    (; cuts, cut_limits) = formulation
    for _ in 1:iterations
        problem, M = formulation.problem, _strengthened(formulation, optimizer)
        # M = 0 is not enough to drop a row: it may be the row itself that holds M at zero.
        kept = findall(.!screen .| (M .>= -_SLACK .* max.(abs.(problem.rows.b), 1)))
        formulation = Formulation(_with_rows(problem, problem.rows[kept]), M[kept], cuts, cut_limits)
    end
    return formulation
end

function _strengthened(formulation::Formulation, optimizer)
    (; A, b, row) = formulation.problem.rows
    model = _linear_relaxation(formulation, optimizer; names = false)
    ax, M = _products(A, model[:x]), copy(formulation.M)
    # The scenarios of one row have similar objectives, so the last basis is a good start.
    for k in sortperm(row)
        M[k] < 0 && continue
        @objective(model, Max, ax[k] - b[k])
        optimize!(model)
        status = termination_status(model)
        if status == OPTIMAL
            M[k] = min(M[k], objective_value(model))
        elseif status == INFEASIBLE
            return zero(M)  # any M is valid for a problem without solutions
        elseif !(status in (DUAL_INFEASIBLE, INFEASIBLE_OR_UNBOUNDED))
            error("the LP of row $(row[k]) ended with $status")
        end
    end
    return M
end

function _with_rows((; c, Q, constant, A_ub, b_ub, A_eq, b_eq, lower, upper, integer), rows)
    return ChanceProblem(c, Q, constant, A_ub, b_ub, A_eq, b_eq, lower, upper, integer, rows)
end
