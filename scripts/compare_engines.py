"""Measure Julia's start-up time and the JuMP/embedded time ratio, for docs/engines.md."""

import statistics
import subprocess
import sys
import time

import pyjcc

REPEATS = 3
RUNS = [
    ("hull", "rts24", 1000),
    ("hull", "ieee57", 1000),
    ("hull", "ieee118", 1000),
    ("ts+v", "rts24", 200),
    ("ts+v", "ieee57", 200),
    ("ts+v", "ieee118", 100),
    ("cvar", "ieee118", 1000),
]
FIRST_SOLVE = "import pyjcc; pyjcc.solve(pyjcc.Problem([1], [[-1]], [[-1], [-2]]), 'ts+v', {!r})"


def seconds_to_first_solve(engine: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", FIRST_SOLVE.format(engine)], check=True)
    return time.perf_counter() - started


def main() -> None:
    seconds_to_first_solve("jump")  # may precompile
    for engine in ("embedded", "jump"):
        seconds = statistics.median(seconds_to_first_solve(engine) for _ in range(REPEATS))
        print(f"A new process with one tiny solve, {engine}: {seconds:.1f} s")
    print("\n| method | system | scenarios | embedded | jump | ratio |\n|---|---|---|---|---|---|")
    for method, system, scenarios in RUNS:
        grid = pyjcc.load_grid(system, dc_model="paper")
        problem = pyjcc.opf(grid, pyjcc.sample_errors(grid, scenarios, seed=0), epsilon=0.05)
        results = [
            [pyjcc.solve(problem, method, name) for name in ("embedded", "jump")] for _ in range(REPEATS)
        ]
        embedded, jump = (
            statistics.median(r.seconds.item() for r in runs) for runs in zip(*results, strict=True)
        )
        times = f"{embedded:.2f} s | {jump:.2f} s | {jump / embedded:.1f}"
        print(f"| `{method}` | {system} | {scenarios} | {times} |")
    for result in results[0]:
        versions = {name: value for name, value in result.attrs.items() if name.endswith("_version")}
        print(result.attrs["engine"], versions)


if __name__ == "__main__":
    main()
