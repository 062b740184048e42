"""
Optimization under a joint chance constraint, by sample average approximation (SAA).

State a [`ChanceProblem`](@ref), find its Big-Ms with [`tighten`](@ref), and build the JuMP model with
[`saa_model`](@ref). The method is that of Porras, Domínguez, Morales and Pineda (arXiv 2205.03370).
"""
module JointChance

using JuMP
using LinearAlgebra: Symmetric, diag, dot, eigen, isdiag
using SparseArrays: SparseMatrixCSC, findnz, nonzeros, nzrange, rowvals, sparse, spzeros
import HiGHS
import PrecompileTools

export ChanceProblem, Formulation, saa_model, tighten

include("problem.jl")
include("saa.jl")
include("tighten.jl")
include("outer_approximation.jl")
include("engine/Engine.jl")

PrecompileTools.@compile_workload Engine._exercise(HiGHS.Optimizer)

end
