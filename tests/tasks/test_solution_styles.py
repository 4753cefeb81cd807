"""Each of HiGHS's styles of solution is read, or the message says which to write."""

import highspy
import pytest

from milp_exam import InputError, build_model, evaluate, export_model, generate, read_solution


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_every_style_with_names_gives_the_optimum(tmp_path, ending):
    model = build_model(instance := generate(5, periods=6, seed=1))
    export_model(model, path := tmp_path / f"model.{ending}")
    highs, solution = highspy.Highs(), tmp_path / "model.sol"
    highs.readModel(str(path))
    highs.run()
    for style in 0, 1, 3, 4:
        highs.writeSolution(str(solution), style)
        penalty = evaluate(instance, read_solution(instance, model, solution)).penalty
        assert penalty == pytest.approx(highs.getObjectiveValue())
    for style in -1, 2:
        highs.writeSolution(str(solution), style)
        with pytest.raises(InputError, match="write_solution_style 0"):
            read_solution(instance, model, solution)
