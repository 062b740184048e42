"Write an MPS or LP file, by the path's suffix. Each list of names is one text, a name a line."
function write_file(model::Model, path::String, column_names::String, row_names::String)
    file = MOI.FileFormats.Model(; filename = path)
    copies = Dict{MOI.VariableIndex,MOI.VariableIndex}()
    for (column, integer, name) in zip(model.columns, model.integer, eachsplit(column_names, '\n'))
        copy = copies[column] = MOI.add_variable(file)
        MOI.set(file, MOI.VariableName(), copy, String(name))
        bounds = MOI.get(model.backend, MOI.ConstraintSet(), _bounds(column))
        foreach(side -> MOI.add_constraint(file, copy, side), _sides(bounds))
        integer && MOI.add_constraint(file, copy, MOI.Integer())
    end
    translated(f) = MOI.Utilities.map_indices(column -> copies[column], f)
    for (row, name) in zip(model.rows, eachsplit(row_names, '\n'))
        left = translated(MOI.get(model.backend, MOI.ConstraintFunction(), row))
        for (side, suffix) in zip(_sides(MOI.get(model.backend, MOI.ConstraintSet(), row)), ("", "_lower"))
            MOI.set(file, MOI.ConstraintName(), MOI.add_constraint(file, left, side), name * suffix)
        end
    end
    MOI.set(file, MOI.ObjectiveSense(), MOI.MIN_SENSE)
    _set_objective!(file, translated(_objective(model)))
    # SCIP does not read the space that MathOptInterface leaves in an LP file's squares.
    write(path, replace(sprint(write, file), " ^ 2" => " ^2"))
    return
end

# Readers of LP files disagree on two-sided rows, and on infinite limits.
function _sides((; lower, upper)::_Interval)
    lower == upper && return MOI.AbstractScalarSet[MOI.EqualTo(upper)]
    return MOI.AbstractScalarSet[MOI.LessThan(upper), MOI.GreaterThan(lower)][[upper < Inf, lower > -Inf]]
end
