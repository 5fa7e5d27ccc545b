import math
import random
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import causalbounds as cb
from causalbounds.language.grammar import parse_query
from causalbounds.model.dagitty import parse_graph
from causalbounds.report import figures
from causalbounds.report.diagram import graph_diagram, twin_diagram
from causalbounds.report.drawing import draw

VARY = "P(trained(invited=1) < trained(invited=0)) <= d"


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


def bars(ax):
    return [(bar.get_x(), bar.get_x() + bar.get_width(), bar.get_hatch()) for bar in ax.patches]


def test_inner_and_outer_differ_without_colour(results_of):
    bounds = cb.Bounds("q", 0, 1, (0.25, 0.5), (-1, 2), (), 0.95, "m")
    ax = results_of(bounds).plot()
    assert bars(ax) == [(0, 1, "////"), (0.25, 0.5, None)]
    assert list(ax.lines[0].get_xdata()) == [-1, 2]
    assert "95% confidence" in legend(ax)


def test_an_infinite_end_and_no_inner_interval(results_of):
    ax = results_of(cb.Bounds("q", 1, math.inf, None), compatible=False).plot()
    assert bars(ax) == [(1, ax.get_xlim()[1], "////")]
    assert legend(ax) == {"outer bounds: not ruled out", "no finite end"}
    assert "no model found; model refuted" in ax.texts[0].get_text()


def test_each_plot_draws_on_the_axes_given(trial):
    figure, panels = pyplot.subplots(5, figsize=(5, 9))
    query = "ATE(took, survived)"
    sweep = trial.sweep(query, "P(survived(took=1) < survived(took=0)) <= d", [0, 0.1])
    drawn = [
        trial.solve(query).plot(ax=panels[0]),
        sweep.plot(ax=panels[1]),
        cb.Model("X -> Y").plot(ax=panels[2]),
        trial.plot_twin(query, ax=panels[3]),
        trial.plot_stepwise(query, ax=panels[4]),
    ]
    assert drawn == list(panels)
    assert all(ax.has_data() for ax in drawn)
    assert list(figure.get_size_inches()) == [5, 9]
    with pytest.raises(cb.CausalBoundsError, match="one matplotlib Axes"):
        sweep.plot(ax=panels)


def test_stepwise_bounds_are_those_of_each_model():
    study, query = cb.example("training"), "ATE(trained, employed)"
    network = study.fit()
    assumed = network.solve(query).assumptions
    bare = cb.Model("invited -> trained -> employed; trained <-> employed")
    steps = [bare.assuming(*assumed[:k]).fit(study.data).bounds(query) for k in range(3)]
    drawn = [bar[:2] for bar in bars(network.plot_stepwise(query))]
    np.testing.assert_allclose(drawn, [(b.lower, b.upper) for b in steps], atol=1e-9)


def test_a_curve_marks_what_is_open_unbounded_or_refuted():
    bounds = cb.Bounds("q", 1, 2, (1, 2)), cb.Bounds("q", -1, math.inf, None)
    ax = cb.Sweep("q", "a <= d", (0, 1), bounds, (False, True), 0, 0.5, ()).plot()
    assert {"model refuted", "no finite end", "tipping point 0.5"} < legend(ax)
    assert "sharp bounds" not in legend(ax)


def test_each_unit_has_its_own_axis_with_its_null(results_of):
    answers = {"ATE(X, wage)": 900, "RR(X, Y)": 3, "PNS(X, Y)": 0.6, "QTE(X, wage, 0.5)": 700}
    results = results_of(*(cb.Bounds(q, v, 1.1 * v, (v, 1.1 * v)) for q, v in answers.items()))
    figure, (given, other) = pyplot.subplots(2)
    for ax in (
        results.plot(),
        results.plot(ax=given),
        results.plot(ax=figure.add_axes((0, 0, 1, 1))),
    ):
        panels = [ax, *ax.figure.axes[-2:]]
        assert [own.get_xlabel() for own in panels] == [
            "difference in wage",
            "ratio",
            "probability",
        ]
        assert [len(own.patches) for own in panels] == [2, 1, 1]
        for own, null in zip(panels, (0, 1, 0), strict=True):
            assert own.get_xlim()[0] < null == own.lines[-1].get_xdata()[0]
    assert min(own.get_position().y0 for own in figure.axes[2:4]) > other.get_position().y1


def test_an_estimate_does_not_look_exact(results_of):
    estimates = (cb.Bounds("q", 0.1, high, None, estimated=True) for high in (0.1, 0.3))
    ax = results_of(*estimates, cb.Bounds("q", 0, 1, (0, 1))).plot()
    assert legend(ax) == {"an estimate", "estimated bounds", "sharp bounds"}
    assert len({bar.get_facecolor() for bar in ax.patches}) == 2


def test_the_covariates_are_one_node(survey):
    study, _ = survey
    network = study.fit()
    for ax in study.model.plot(), network.plot_twin("ATE(X, wage | age >= 50)"):
        labels = [text.get_text() for text in ax.texts]
        assert (labels.count("2 covariates"), "age" in labels) == (1, False)
    assert "wage(X=1)" in [text.get_text() for text in network.plot_twin("P(wage(X=1) > 9)").texts]


def test_a_dollar_is_text(results_of):
    name = "$x^$ and $_$"
    for ax in cb.Model(f'"{name}" -> Y').plot(), results_of(cb.Bounds(name, 0, 1, None)).plot():
        assert f">{name}<" in figures.render(ax, "svg").decode()


def twin(network, query):
    diagram = twin_diagram(network._fitted.inputs.structure, parse_query(query))
    return {(diagram.nodes[a].label, diagram.nodes[b].label) for a, b in diagram.edges}


def test_the_twin_network_shares_the_noise_and_what_is_not_reached():
    rows = {"W": [0, 0, 1, 1] * 2, "X": [0, 1] * 4, "Y": [0] * 4 + [1] * 4}
    network = cb.Model("W -> X -> Y; W -> Y").fit(rows)
    actual = {("W", "X"), ("X", "Y"), ("W", "Y"), ("", "Y")}
    assert twin(network, "PN(X, Y)") == actual | {(a, "Y(X=0)") for a in ("X=0", "W", "")}
    policy = "X = 1 if W=0 else 0"
    assert twin(network, "P(Y=1 | do(X=1 if W=0 else 0))") > actual | {("W", policy)}
    assert ("X(W=1)", "Y(W=1)") in twin(network, "P(Y(W=1)=1)")
    assert ("W=1", "X(W=1)") in twin(network, "P(X=1 | do(Y=0, W=1))")


@pytest.mark.parametrize("seed", range(8))
def test_no_box_overlaps_another_or_hides_an_edge(seed):
    rng = random.Random(seed)
    names = [f'"{k} {"long name " * rng.randrange(4)}"' for k in range(20)]
    pairs = rng.sample(list(combinations(names, 2)), 30)
    edges = [f"{a} {'->' if k % 6 else '<->'} {b}" for k, (a, b) in enumerate(pairs)]
    diagram = graph_diagram(parse_graph("; ".join([*names, *edges, f"{names[seed]} [latent]"])))
    drawing = draw(diagram)
    boxes = np.array([box[:4] for box in drawing.boxes])
    centres, halves = boxes[:, :2], boxes[:, 2:] / 2
    touching = (np.abs(centres - centres[:, None]) < halves + halves[:, None]).all(axis=2)
    assert touching.sum() == len(boxes)
    for (_, child), (line, head, _) in zip(diagram.edges, drawing.arrows, strict=True):
        points = np.linspace(line[:-1], line[1:], 20).reshape(-1, 1, 2)
        assert not (np.abs(points - centres) < halves - 0.01).all(axis=2).any()
        assert (np.abs(head[0] - centres[child]) < halves[child] + 2).all()


def test_a_huge_graph_is_refused_and_still_displays():
    model = cb.Model(" -> ".join(f"V{k}" for k in range(200)))
    with pytest.raises(cb.TooLargeError, match="DOT"):
        model.plot()
    assert "The graph is not drawn" in model._repr_html_()


@pytest.mark.parametrize(
    ("command", "file", "start"),
    [
        (["solve", "--plot"], "a.png", b"\x89PNG"),
        (["sweep", "--vary", VARY, "--values", "0,1", "--plot"], "a.PDF", b"%PDF"),
        (["plot", "-o"], "a.svg", b"<?xml"),
        (["plot", "--twin", "PN(trained, employed)", "-o"], "a.png", b"\x89PNG"),
        (["plot", "--stepwise", "PN(trained, employed)", "-o"], "a.pdf", b"%PDF"),
    ],
)
def test_the_command_line_saves_pictures(run, command, file, start):
    run("example", "training")
    assert run(command[0], "training.toml", *command[1:], file)[0] == 0
    assert Path(file).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("file", "message"),
    [("a.jpg", ".png, .svg or .pdf"), ("no/a.png", "no folder"), ("a.png", "an input")],
)
def test_a_bad_target_is_refused_before_solving(run, file, message):
    run("example", "drug")
    Path("a.png").symlink_to("drug_survey.csv")
    status, out, err = run("solve", "drug.toml", "--plot", file)
    assert (status, out, message in err) == (2, "", True)


@pytest.mark.usefixtures("without_matplotlib")
def test_a_missing_extra_is_named():
    with pytest.raises(cb.CausalBoundsError, match=r'pip install "\.\[plot\]"'):
        cb.Model("X -> Y").plot()


def test_nothing_is_loaded_before_it_is_needed(run):
    run("example", "drug")
    script = """
import sys, causalbounds as cb, causalbounds.cli
causalbounds.cli.main(["solve", "drug.toml"])
assert not {"causalbounds.report", "causalbounds.examples"} & set(sys.modules)
study = cb.example("drug")
for shown in study.model, study.fit(), study.fit().solve(study.queries):
    assert "died" in shown._repr_html_()
assert "matplotlib" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
