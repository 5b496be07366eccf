"""Groups of definitions that refer to each other."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(successors: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    """The strongly connected components, each after those that it leads to, by Kosaraju's two searches."""
    position = {node: index for index, node in enumerate(successors)}
    predecessors: dict[Node, list[Node]] = {node: [] for node in successors}
    for node, following in successors.items():
        for each in following:
            predecessors[each].append(node)
    seen: set[Node] = set()
    finished = [node for root in reversed(list(successors)) for node in _finishing(root, predecessors, seen)]
    seen.clear()
    found = (list(_finishing(root, successors, seen)) for root in reversed(finished))
    return [sorted(component, key=position.__getitem__) for component in found if component]


def _finishing(root: Node, edges: Mapping[Node, Iterable[Node]], seen: set[Node]) -> Iterator[Node]:
    """The nodes not yet seen, in the order that a depth-first search finishes them."""
    if root in seen:
        return
    seen.add(root)
    path = [(root, iter(edges[root]))]
    while path:
        following = next((each for each in path[-1][1] if each not in seen), None)
        if following is None:
            yield path.pop()[0]
        else:
            seen.add(following)
            path.append((following, iter(edges[following])))
