"""Draw the pictures in docs/images."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import pyjcc

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def solved(system: str, scenarios: int, epsilon: float) -> tuple:
    grid = pyjcc.load_grid(system)
    problem = pyjcc.opf(grid, pyjcc.sample_errors(grid, scenarios, seed=0), epsilon)
    return problem, pyjcc.solve(problem)


def save(figure: Figure, name: str, dpi: int) -> None:
    figure.savefig(FOLDER / name, dpi=dpi)
    # A palette makes the file a third of the size.
    Image.open(FOLDER / name).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        FOLDER / name, optimize=True
    )


def main() -> None:
    save(pyjcc.plot.overview(*solved("ieee118", 1000, 0.05)), "overview.png", dpi=100)
    # Few scenarios, so that each line can be followed.
    problem, result = solved("ieee118", 40, 0.15)
    save(pyjcc.plot.row(problem, result=result).figure, "row.png", dpi=120)


if __name__ == "__main__":
    main()
