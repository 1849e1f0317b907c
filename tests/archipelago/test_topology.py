from typing import get_args

import pytest

from islands.archipelago.settings import MAX_ISLANDS, Shape, Topology
from islands.archipelago.topology import BROKER, OPPOSITE, build_graph
from islands.errors import InputError

SIZES = range(1, 34)
PEER_SHAPES = [shape for shape in get_args(Shape) if shape != "star"]


def graphs(shape):
    return [build_graph(Topology(shape, size)) for size in SIZES]


def edges_of(graph):
    return {(island, to) for island in range(graph.islands) for to in graph.targets(island)}


def degrees(graph):
    return [len(graph.targets(island)) for island in range(graph.islands)]


@pytest.mark.parametrize("shape", PEER_SHAPES)
def test_sources_are_the_reverse_of_targets(shape):
    for graph in graphs(shape):
        incoming = {(origin, island) for island in range(graph.islands) for origin in graph.sources(island)}
        assert incoming == edges_of(graph)


@pytest.mark.parametrize("shape", PEER_SHAPES)
def test_targets_are_other_islands_each_once(shape):
    for graph in graphs(shape):
        assert not graph.has_broker
        for island in range(graph.islands):
            assert graph.targets(island) == sorted(set(graph.targets(island)))
            assert set(graph.targets(island)) <= set(range(graph.islands)) - {island}


@pytest.mark.parametrize("shape", ["ladder", "ladder5", "torus", "complete"])
def test_migrants_go_both_ways(shape):
    for graph in graphs(shape):
        assert edges_of(graph) == {(to, origin) for origin, to in edges_of(graph)}


@pytest.mark.parametrize("shape", ["ladder", "ladder5", "torus", "ring", "complete"])
def test_a_migrant_can_reach_every_island(shape):
    for graph in graphs(shape):
        reached = {0}
        while more := {to for island in reached for to in graph.targets(island)} - reached:
            reached |= more
        assert len(reached) == graph.islands


@pytest.mark.parametrize(("shape", "degree"), [("ladder", 4), ("ring", 1), ("isolated", 0), ("complete", MAX_ISLANDS)])
def test_degree(shape, degree):
    for graph in graphs(shape):
        assert set(degrees(graph)) == {min(degree, graph.islands - 1)}


def test_ladder5_adds_one_neighbour_to_the_ladder():
    for ladder, graph in zip(graphs("ladder"), graphs("ladder5"), strict=True):
        assert edges_of(ladder) <= edges_of(graph)
        if graph.islands >= 6:
            assert degrees(graph) == [5] * (graph.islands - graph.islands % 2) + [4] * (graph.islands % 2)


def test_the_default_is_a_ladder_of_eight():
    graph = build_graph(Topology())
    assert (graph.shape, graph.islands, graph.targets(0)) == ("ladder", 8, [1, 2, 6, 7])


@pytest.mark.parametrize(("size", "rows"), [(1, 1), (2, 1), (4, 2), (7, 1), (12, 3), (16, 4), (4096, 64)])
def test_a_torus_is_as_square_as_it_can_be(size, rows):
    assert build_graph(Topology("torus", size)).rows == rows


def test_the_sides_of_a_torus_face_each_other():
    sides = build_graph(Topology("torus", 12, rows=3)).sides(0)
    assert sides == {"north": 8, "south": 4, "west": 3, "east": 1}
    for graph in graphs("torus"):
        for island in range(graph.islands):
            for side, other in graph.sides(island).items():
                assert graph.sides(other)[OPPOSITE[side]] == island


def test_a_star_trades_through_the_broker_only():
    for graph in graphs("star"):
        everyone = list(range(graph.islands))
        assert graph.has_broker
        assert graph.targets(BROKER) == graph.sources(BROKER) == everyone
        assert all(graph.targets(island) == graph.sources(island) == [BROKER] for island in everyone)


def test_edges_are_directed_and_counted_once():
    graph = build_graph(Topology(edges=((2, 0), (0, 1), (0, 1))))
    assert (graph.islands, graph.edges) == (3, ((0, 1), (2, 0)))
    assert [graph.targets(island) for island in range(3)] == [[1], [], [0]]
    assert [graph.sources(island) for island in range(3)] == [[2], [0], []]


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        (Topology("ring", rows=2), "rows applies to a torus only"),
        (Topology("torus", 6, rows=4), r"rows = 4 does not divide 6 islands; choose from \[1, 2, 3, 6\]"),
        (Topology("ring", edges=((0, 1),)), "both shape and edges"),
        (Topology(edges=()), "edges is empty"),
        (Topology(edges=((1, 1),)), "to itself"),
        (Topology(islands=2, edges=((0, 2),)), "numbered 0 to 1"),
        (Topology(edges=((0, MAX_ISLANDS),)), "numbered 0 to 4095"),
    ],
)
def test_an_impossible_graph_is_refused(topology, message):
    with pytest.raises(InputError, match=message):
        build_graph(topology)
