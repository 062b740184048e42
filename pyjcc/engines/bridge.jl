# What Python calls in the JointChance package. The package itself knows nothing of Python.

using JointChance: JointChance, Engine
using JuMP: JuMP
using PythonCall
using SparseArrays: SparseMatrixCSC, sparse
import HiGHS

# Copies, because NumPy owns the memory; plain vectors, because the package is precompiled for them.
native(array::PyArray{T,1}) where {T} = Vector{T}(array)
native(value) = value
# Python's lock is released during a call.
native(callback::Py) = (arguments...) -> PythonCall.GIL.@lock answer(callback(arguments...))

answer(value::Py) = pyisinstance(value, pybuiltins.tuple) ? map(native, pyconvert(Tuple, value)) : pyconvert(Any, value)

function from_python(name::String)
    home = isdefined(Engine, Symbol(name)) ? Engine : @__MODULE__
    target = Ref{Any}(getfield(home, Symbol(name)))
    function call(arguments...)
        @nospecialize arguments
        # `import Gurobi` adds methods after this function was made.
        return Base.invokelatest(target[], Any[native(argument) for argument in arguments]...)
    end
end

message(error) = sprint(showerror, error)

const OPTIMIZERS = Dict{String,Any}("highs" => HiGHS.Optimizer)

function optimizer(solver::String)
    return get!(OPTIMIZERS, solver) do
        @eval import Gurobi
        # One environment, and so one licence, for all models.
        @eval let environment = Gurobi.Env(Dict{String,Any}("OutputFlag" => 0))
            () -> Gurobi.Optimizer(environment)
        end
    end
end

new_model(solver::String, threads::Int) = Base.invokelatest(Engine.Model, optimizer(solver), threads)

function package_versions(solver::String)
    model = new_model(solver, 1)
    version = Base.invokelatest(Engine.solver_version, model)
    return ("julia", string(VERSION)), ("jump", string(pkgversion(JuMP))), (solver, version)
end

# SciPy's compressed rows are the compressed columns of the transpose.
function from_rows(width::Int, starts, indices, values)
    return sparse(SparseMatrixCSC(width, length(starts) - 1, starts, indices, values)')
end

function live_model(solver, c, constant, Q, A_ub, b_ub, A_eq, b_eq, lower, upper, integer, chance...)
    A, b, row, scenario, M, weights, budget, cuts, cut_limits = chance
    rows = JointChance.ChanceRows(A, b, row .+ 1, scenario .+ 1, weights, budget)
    problem = JointChance.ChanceProblem(c, rows; constant, Q, A_ub, b_ub, A_eq, b_eq, lower, upper, integer)
    formulation = JointChance.Formulation(problem, M, cuts, cut_limits)
    return Base.invokelatest(JointChance.saa_model, formulation, optimizer(solver))
end
