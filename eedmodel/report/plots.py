"""Fronts, compromises and dispatches as figures, which are also saved if a path is given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eedmodel.io.text import PathName
from eedmodel.model.errors import InputError
from eedmodel.model.frozen import Array
from eedmodel.model.problem import Problem
from eedmodel.model.result import Result
from eedmodel.report.canvas import add_legend, finished, literal, new_figure
from eedmodel.report.summaries import labelled
from eedmodel.studies.tradeoffs.sweeps import totals

if TYPE_CHECKING:
    from eedmodel.studies.tradeoffs.compromises import Compromise
    from eedmodel.studies.tradeoffs.fronts import Front

MOST_STACKED = 20  # units; beyond this, colours cannot be told apart
MOST_NAMED = 150
_BEHIND = {"color": "0.72", "marker": "o", "markersize": 3}
_CHOSEN = {"color": "C3", "marker": "*", "markersize": 16, "markeredgecolor": "white", "zorder": 4}
_MARKERS = "osD^v<>"


def _title(problem: Problem, what: str) -> str:
    return f"{literal(problem.name, 36)}: {what}" if problem.name else what


def _panels(count: int, title: str) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(max(7.0, 4.8 * columns), 1.2 + 3.7 * rows, title)
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False, scilimits=(-5, 9))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axes.margins(0.07)
    return figure, panels


def _legend_below(figure: Figure, entries: dict[str, Any]) -> None:
    widths = np.cumsum(sorted((len(label) + 9 for label in entries), reverse=True))
    columns = max(1, int((widths < 13 * figure.get_figwidth()).sum()))
    add_legend(
        figure,
        list(entries.items()),
        loc="outside lower center",
        ncols=columns,
    )


class _Projections:
    """One panel for each pair of objectives."""

    def __init__(self, panels: Sequence[Any], problem: Problem, names: Sequence[str]) -> None:
        self.pairs = list(zip(panels, combinations(range(len(names)), 2), strict=False))
        self.entries: dict[str, Any] = {}
        self._names = names
        for axes, (x, y) in self.pairs:
            axes.set_xlabel(literal(labelled(problem, names[x])))
            axes.set_ylabel(literal(labelled(problem, names[y])))

    def mark(self, results: Sequence[Result], label: str, **style: Any) -> None:
        values = totals(results, self._names)
        for axes, (x, y) in self.pairs if results else ():
            (self.entries[label],) = axes.plot(values[:, x], values[:, y], linestyle="", **style)


def _require_points(front: Front) -> None:
    if not front.points:
        raise InputError(f"the front has no points to plot: {front.message}")


def plot_front(
    front: Front, path: PathName | None = None, reference: Front | None = None
) -> Figure:
    _require_points(front)
    title = _title(front.problem, f"Pareto front ({front.method})")
    figure, panels = _panels(math.comb(len(front.objectives), 2), title)
    view = _Projections(panels, front.problem, front.objectives)
    if reference:
        view.mark(reference.points, f"reference ({reference.method})", **_BEHIND)
    for status, face in (("optimal", "C0"), ("feasible", "none")):
        points = [point for point in front.points if point.status == status]
        view.mark(points, status, color="C0", marker="o", markersize=5, markerfacecolor=face)
    view.mark([front.points[front._best or 0]], "best compromise", **_CHOSEN)
    _legend_below(figure, view.entries)
    return finished(figure, path)


def _draw_satisfaction(
    axes: Any, problem: Problem, names: Sequence[str], first: Array, levels: Array
) -> dict[str, Any]:
    order, entries = np.argsort(first), {}
    for k, name in enumerate(names):
        (entries[f"satisfaction of {literal(name, 24)}"],) = axes.plot(
            first[order],
            100 * levels[order, k],
            color=f"C{(2, 1, 4, 5, 6, 8, 9)[k % 7]}",
            marker=_MARKERS[k % len(_MARKERS)],
            markersize=4,
            linestyle="-" if len(names) == 2 else "",  # more objectives span a surface
        )
    axes.set(xlabel=literal(labelled(problem, names[0])), ylabel="satisfaction (%)", ylim=(-4, 104))
    return entries


def plot_satisfaction(front: Front, path: PathName | None = None) -> Figure:
    _require_points(front)
    figure, (axes,) = _panels(1, _title(front.problem, "satisfaction along the front"))
    first = front.values[:, 0]
    entries = _draw_satisfaction(axes, front.problem, front.objectives, first, front._memberships)
    entries["best compromise"] = axes.axvline(first[front._best], color="C3", linestyle="--")
    _legend_below(figure, entries)
    return finished(figure, path)


def plot_compromise(
    session: Compromise, path: PathName | None = None, front: Front | None = None
) -> Figure:
    problem, names, last = session.problem, session._names, session.history[-1]
    steps = {k: s.result for k, s in enumerate(session.history, start=1) if s.result.feasible}
    if not steps:
        raise InputError(f"there is no dispatch to plot: {last.result.message}")
    if front is not None and not set(names) <= set(getattr(front, "objectives", ())):
        raise InputError(f"front must be a front of {', '.join(names)}")
    behind = list(front.points) if front else []
    title = _title(problem, f"compromise ({session.method})")
    figure, panels = _panels(math.comb(len(names), 2) + 1, title)
    view = _Projections(panels, problem, names)
    view.mark(behind, "front", **_BEHIND)
    *earlier, current = steps.values()
    view.mark(earlier, "earlier steps", color="C0", marker="o", markersize=6)
    view.mark([current], f"step {max(steps)}", **_CHOSEN)
    box = [(last.region or last.goal)[name] for name in names]
    for axes, (x, y) in view.pairs:
        (view.entries["decision region" if last.region else "goals"],) = axes.fill(
            np.take(box[x], [0, 1, 1, 0]), np.take(box[y], [0, 0, 1, 1]), color="C0", alpha=0.1
        )
        _number_steps(axes, list(steps), totals(list(steps.values()), names)[:, [x, y]])
    # Without a front, the steps themselves trace the curves, as in Tsai & Yen's figure 3.
    traced = [*behind, *steps.values()]
    levels = np.array([list(last._wishes.satisfaction(result).values()) for result in traced])
    entries = _draw_satisfaction(panels[-1], problem, names, totals(traced, names)[:, 0], levels)
    reached = list(last._wishes.satisfaction(current).values())
    at = [current.objectives[names[0]]] * len(names)
    panels[-1].plot(at, 100 * np.array(reached), linestyle="", **_CHOSEN)
    _legend_below(figure, view.entries | entries)
    return finished(figure, path)


def _number_steps(axes: Any, numbers: Sequence[int], places: Array) -> None:
    """Steps that lie too close to be told apart share a label."""
    size = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    groups: dict[int, list[str]] = {}
    for k, number in enumerate(numbers):
        near = (j for j in groups if (np.abs(places[j] - places[k]) < 0.04 * size).all())
        groups.setdefault(next(near, k), []).append(str(number))
    for k, group in groups.items():
        text = ", ".join(group if len(group) <= 3 else [group[0], "…", group[-1]])
        axes.annotate(text, places[k], xytext=(7, 6), textcoords="offset points", fontsize=9)


def plot_dispatch(result: Result, path: PathName | None = None) -> Figure:
    """Bars for one interval, stacked bars for a horizon, and a heat map for many units over one."""
    problem, outputs = result.problem, result.outputs
    if outputs is None:
        raise InputError(f"there is no dispatch to plot: {result.message or result.status}")
    what = f"dispatch ({result.status})" if result.feasible else "closest miss, not feasible"
    if problem.intervals == 1:
        draw = _unit_bars
    else:
        draw = _stacked_bars if len(problem.units) <= MOST_STACKED else _heat_map
    return finished(draw(problem, outputs, _title(problem, what)), path)


def _name_units(axis: Any, problem: Problem, size: float) -> None:
    every = math.ceil(len(problem.units) / MOST_NAMED)
    names = [literal(name, 24) for name in problem.unit_names[::every]]
    axis.set_ticks(range(0, len(problem.units), every), names, fontsize=size)
    axis.set_label_text("unit")


def _unit_bars(problem: Problem, outputs: Array, title: str) -> Figure:
    count, tables = len(problem.units), problem.tables
    width = float(np.clip(1.5 + 0.2 * count, 7, 18))
    figure = new_figure(width, 5, title)
    axes, places = figure.add_subplot(), np.arange(count)
    low, high = tables.p_min[0], tables.p_max[0]
    entries = {"limits": axes.bar(places, high - low, 0.85, low, color="0.87")}
    if len(tables.zone_unit):
        depth = tables.zone_high - tables.zone_low
        zones = axes.bar(tables.zone_unit, depth, 0.85, tables.zone_low, color="C3", alpha=0.45)
        entries["prohibited zones"] = zones
    entries = {"output": axes.bar(places, outputs[0], 0.5, color="C0")} | entries
    _name_units(axes.xaxis, problem, 10 if count <= 20 else 8 if count <= 80 else 6.5)
    if count * (min(24, max(map(len, problem.unit_names))) + 1) > 9 * width:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set(ylabel="output (MW)", xlim=(-0.7, count - 0.3), axisbelow=True)
    axes.grid(axis="y", alpha=0.3)
    _legend_below(figure, entries)
    return figure


def _label_intervals(axes: Any, problem: Problem) -> None:
    axes.set_xlabel("hour" if problem.hours == 1 else f"interval ({problem.hours:g} h each)")
    axes.set_xlim(0.5, problem.intervals + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 3, 4, 6, 10]))


def _stacked_bars(problem: Problem, outputs: Array, title: str) -> Figure:
    figure = new_figure(9, 5.6, title)
    axes, times = figure.add_subplot(), np.arange(1, problem.intervals + 1)
    # A unit that draws power stacks downward.
    rising, falling = (np.cumsum(side(outputs, 0), axis=1) for side in (np.maximum, np.minimum))
    bottoms = np.where(outputs >= 0, rising, falling) - outputs
    palette, width = colormaps["tab20"], 0.85 if problem.intervals <= 48 else 1.0
    bars = [
        axes.bar(times, outputs[:, i], width, bottoms[:, i], color=palette(2 * i % 20 + i // 10))
        for i in range(len(problem.units))
    ]
    edges = np.arange(problem.intervals + 1) + 0.5
    demand = axes.stairs(problem.tables.demand, edges, baseline=None, color="black", linewidth=1.5)
    axes.set_ylabel("output (MW)")
    _label_intervals(axes, problem)
    names = [literal(name, 24) for name in problem.unit_names]
    entries = [("demand", demand), *reversed(list(zip(names, bars, strict=True)))]
    add_legend(figure, entries, loc="outside right center", fontsize=9)
    return figure


def _heat_map(problem: Problem, outputs: Array, title: str) -> Figure:
    count = len(problem.units)
    figure = new_figure(9, float(np.clip(1.5 + 0.14 * count, 5, 18)), title)
    axes = figure.add_subplot()
    extent = (0.5, problem.intervals + 0.5, count - 0.5, -0.5)
    image = axes.imshow(outputs.T, aspect="auto", extent=extent, interpolation="nearest")
    _name_units(axes.yaxis, problem, 8 if count <= 80 else 6.5)
    _label_intervals(axes, problem)
    figure.colorbar(image, label="output (MW)", aspect=40)
    return figure
