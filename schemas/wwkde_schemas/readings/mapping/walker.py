"""Follows paths through one document, and remembers what it asked beyond the document's shape.

A shape is the names, lengths and types at every level. Whatever else decides a layout has to go
through `open`, `test` or `exactly`, so that a plan can ask the same of the next document.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from wwkde_schemas.readings.json_text import open_text
from wwkde_schemas.readings.paths import ALL, EACH, MEMBER, OPEN, Path, Place, is_index


class Node(NamedTuple):
    """is_name: `content` is the name of the member at that place, and so a part of the shape."""

    place: Place
    content: Any
    is_name: bool = False


class Match(NamedTuple):
    """members: for each `*` on the way, the length of the place up to it.

    is_element: an array was crossed by `[*]`, or with no index at all.
    is_cut: a null ended the way early.
    """

    node: Node
    members: tuple[int, ...] = ()
    is_element: bool = False
    is_cut: bool = False


class Test(NamedTuple):
    """`source` is the same as an expression, with {0} for the content and {1} for `check`.

    is_of_time: every date passes, and so do all recent times in a unit if one does.
    """

    check: Callable[[Any], bool]
    source: str = "{1}({0})"
    is_of_time: bool = False


IS_EMPTY = Test("".__eq__, "(not {0})")


class Walker:
    def __init__(self, document: object, max_nesting: int) -> None:
        self.root = Node((), document)
        self.opened: dict[Place, object] = {}
        self.tests: dict[tuple[Place, Test], bool] = {}
        self.exact: set[Place] = set()
        # Whether a field is a time, where its value in this document suggests the opposite.
        self.overruled: dict[Place, bool] = {}
        self._max_nesting = max_nesting

    def open(self, node: Node) -> Node:
        """What text or bytes hold; any other node as it is. Raises Unusable."""
        if type(node.content) not in (str, bytes) or node.place[-1:] == (OPEN,):
            return node
        if node.place not in self.opened:
            self.opened[node.place] = open_text(node.content, self._max_nesting)
        return Node((*node.place, OPEN), self.opened[node.place])

    def test(self, node: Node, test: Test) -> bool:
        outcome = test.check(node.content)
        if not node.is_name:
            self.tests[node.place, test] = outcome
        return outcome

    def exactly(self, node: Node) -> type:
        """Its type, where a whole number and a fraction would be treated differently."""
        self.exact.add(node.place)
        return type(node.content)

    def at(self, place: Place) -> Node:
        """Only for a place that has been reached before."""
        content = self.root.content
        for depth, step in enumerate(place):
            content = self.opened[place[:depth]] if step is OPEN else content[step]
        return Node(place, content)

    def matches(self, path: Path) -> Iterator[Match]:
        return self._descend(Match(self.root), path)

    def _descend(self, match: Match, path: Path) -> Iterator[Match]:
        if not path or match.node.content is None:
            yield match._replace(is_cut=bool(path))
            return
        _, members, is_element, _ = match
        place, content, _ = node = self.open(match.node)
        step, rest = path[0], path[1:]
        if isinstance(content, list):
            if isinstance(step, str) and is_index(step):
                if (index := int(step)) < len(content):
                    inner = Node((*place, index), content[index])
                    yield from self._descend(Match(inner, members, is_element), rest)
                return
            for index, element in enumerate(content):
                if step is EACH or isinstance(element, dict):
                    inner = Node((*place, index), element)
                    yield from self._descend(
                        Match(inner, members, True), rest if step is EACH else path
                    )
        elif step is ALL:
            yield Match(node, members, is_element)
        elif not isinstance(content, dict):
            return
        elif step is EACH:  # Some senders unwrap an array of one.
            yield from self._descend(Match(node, members, True), rest)
        elif step is MEMBER:
            for name, member in content.items():
                inner = Node((*place, name), member)
                yield from self._descend(Match(inner, (*members, len(place) + 1), is_element), rest)
        elif step in content:
            inner = Node((*place, step), content[step])
            yield from self._descend(Match(inner, members, is_element), rest)

    def beside(self, path: Path, anchor: Place) -> Node | None:
        """The one node at a path that belongs with a reading at `anchor`. A null cuts the way.

        Where the two share their way, a wildcard goes where the reading went. Off that way, `[*]`
        takes the reading's index, as in an array of names beside an array of values.
        """
        node = self.root
        for depth, step in enumerate(path, 1):
            if node.content is None:
                break
            node = self.open(node)
            is_listed = isinstance(node.content, list)
            if is_listed and isinstance(step, str) and is_index(step):
                found = _child(node, int(step))
            elif is_listed and step is EACH:
                last_index = next((at for at in reversed(anchor) if isinstance(at, int)), None)
                taken = _taken(node, anchor)
                found = _child(node, last_index if taken is None else taken)
            elif step is EACH:
                found = node
            else:
                found = _child(node, _taken(node, anchor)) if is_listed else node
                if found is not None:
                    found = _child(found, _taken(found, anchor) if step is MEMBER else step)
                if found is not None and step is MEMBER and depth == len(path):
                    return Node(found.place, found.place[-1], is_name=True)
            if found is None:
                return None
            node = found
        return node


def _taken(node: Node, anchor: Place) -> Any:
    """The step that the way to `anchor` took from this node, if it came by."""
    depth = len(node.place)
    return anchor[depth] if len(anchor) > depth and anchor[:depth] == node.place else None


def _child(node: Node, step: Any) -> Node | None:
    if isinstance(node.content, dict):
        is_there = isinstance(step, str) and step in node.content
    else:
        is_listed = isinstance(node.content, list) and isinstance(step, int)
        is_there = is_listed and step < len(node.content)
    return Node((*node.place, step), node.content[step]) if is_there else None
