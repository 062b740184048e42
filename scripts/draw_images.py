"""Draw the pictures in docs/images."""

from pathlib import Path

import pyjcc

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def solved(system: str, scenarios: int, epsilon: float) -> tuple:
    grid = pyjcc.load_grid(system)
    problem = pyjcc.opf(grid, pyjcc.sample_errors(grid, scenarios, seed=0), epsilon)
    return problem, pyjcc.solve(problem)


def main() -> None:
    pyjcc.plot.overview(*solved("ieee118", 1000, 0.05)).savefig(FOLDER / "overview.png", dpi=90)
    # Few scenarios, so that each line can be followed.
    problem, result = solved("ieee118", 40, 0.15)
    pyjcc.plot.row(problem, result=result).figure.savefig(FOLDER / "row.png", dpi=110)


if __name__ == "__main__":
    main()
