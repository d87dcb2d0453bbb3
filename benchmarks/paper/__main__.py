"""Recompute the paper's Tables 1, 2 and 3 for both penalty factors, and draw its three figures."""

import sys
from pathlib import Path

from benchmarks.paper import figures, report, tables
from benchmarks.paper.running import argument_parser, run_all


def main() -> None:
    parser = argument_parser("benchmarks.paper", __doc__, runs=tables.PUBLISHED_RUNS)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build/paper"),
        help="folder for tables.md and the figures (default: %(default)s)",
    )
    args = parser.parse_args()
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot create {args.output}: {error.strerror}")

    outcomes = run_all("Tables", tables.simulate, tables.plan(args.runs), args.jobs)
    text = report.full_report(tables.summarise(outcomes))
    print(text, flush=True)
    tables_path = args.output / "tables.md"
    tables_path.write_text(text, encoding="utf-8")
    print("Drawing the figures", file=sys.stderr)
    for path in tables_path, *figures.draw_all(args.output):
        print(f"Wrote {path}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
