using JointChance, JuMP, LinearAlgebra, Random, Test
import HiGHS

@testset "JointChance" begin
    include("saa.jl")
    include("engine.jl")
end
