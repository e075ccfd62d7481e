"""The benchmarks' plots."""

import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

COLORS = {
    "percentile_disc": "#9aa5b1",
    "DuckDB": "#e0a030",
    "ClickHouse": "#50a070",
    "cpselect": "#2060c0",
}
INDEXED_COLOR = "#8030a0"
matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cpselect"})


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def draw_headline(seconds: Mapping[str, Mapping[str, float]], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for offset, (name, color) in enumerate(COLORS.items()):
        positions = [row + (offset - 1.5) * 0.22 for row in range(len(seconds))]
        bars = axes.barh(
            positions, [took[name] for took in seconds.values()], 0.2, color=color, label=name
        )
        axes.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.invert_yaxis()
    axes.set_xlabel("seconds for 10 million rows, on the CPU")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save(figure, path)


def draw_spread(speedups: Mapping[str, Sequence[float]], tables: str, path: Path) -> None:
    """A dot for each query, each contender's from its least speed-up to its greatest."""
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, values in speedups.items():
        mean = statistics.geometric_mean(values)
        (dots,) = axes.plot(
            [100 * (place + 0.5) / len(values) for place in range(len(values))],
            sorted(values),
            "o",
            markersize=4,
            color=COLORS.get(name, INDEXED_COLOR),
            label=f"{name}: geometric mean {mean:.1f}× over {len(values)} queries",
        )
        axes.axhline(mean, color=dots.get_color(), linewidth=0.8, linestyle="--")
    axes.axhline(1, color=COLORS["percentile_disc"])
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter("{x:g}×")
    axes.xaxis.set_major_formatter("{x:g}%")
    axes.set_xlim(0, 100)
    axes.set_xlabel(f"queries in order of speed-up; {tables}, on one core of the CPU")
    axes.set_ylabel("speed-up over PostgreSQL")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    save(figure, path)


def draw_study(title: str, milliseconds: Mapping[str, Mapping[int, float]], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for method, by_size in milliseconds.items():
        axes.plot(list(by_size), list(by_size.values()), marker="o", markersize=3, label=method)
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel="values", ylabel="milliseconds", title=title)
    axes.legend(frameon=False, fontsize=8)
    save(figure, path)
