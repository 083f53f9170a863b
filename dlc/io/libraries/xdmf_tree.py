"""The tree of an XDMF file: its references within itself, and the arrays that it points to."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder

import h5py
import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.markup import parse_xml
from dlc.io.source import check_count
from dlc.io.text import numbers

_STEP = re.compile(r"(//?)([\w*]+)((?:\[[^\]]*\])*)")
_CODES = {
    "float": "f",
    "int": "i",
    "uint": "u",
    "short": "i",
    "ushort": "u",
    "char": "i",
    "uchar": "u",
}


class Unusual(Exception):
    """The file uses a part of XDMF that is left to other libraries."""


class Tree:
    """A document, whose elements may stand for others."""

    def __init__(self, document: bytes) -> None:
        builder = TreeBuilder()
        parse_xml([document], builder.start, builder.end, builder.data, doctype=True)
        self.root = Element("")
        self.root.append(builder.close())
        self._arrays: dict[Element, Array] = {}

    def children(self, node: Element, tag: str) -> list[Element]:
        """The children that have a tag, with those that are included or referred to."""
        found = []
        for child in node:
            if child.tag.rpartition(":")[2] == "include":
                pointer = re.fullmatch(r"xpointer\((.*)\)", child.get("xpointer", ""), re.S)
                if child.get("href") or not pointer:
                    raise Unusual
                selected = [element for element in self._select(pointer[1]) if element.tag == tag]
                found += selected[:1] if tag in ("Geometry", "Topology") else selected
            elif child.tag == tag:
                found.append(child)
        return [self._referred(element) for element in found]

    def _referred(self, node: Element) -> Element:
        if (path := node.get("Reference")) is None:
            return node
        path = (node.text or "").strip() if path == "XML" else path
        if not (found := self._select(path)) or "Reference" in found[0].attrib:
            raise Unusual
        return found[0]

    def _select(self, path: str) -> list[Element]:
        """The elements at an XPath of tags, attributes and positions."""
        if _STEP.sub("", path):
            raise Unusual
        nodes = [self.root]
        for slashes, tag, tests in _STEP.findall(path):
            parents = (
                nodes if slashes == "/" else [below for node in nodes for below in node.iter()]
            )
            nodes = [child for parent in parents for child in _matching(parent, tag, tests)]
        return nodes

    def values(self, node: Element) -> Array:
        """The array of an element's one DataItem."""
        items = self.children(node, "DataItem")
        if not items:
            raise FileError(f"a {node.tag} has no DataItem")
        return self.array(items[0])

    def array(self, item: Element) -> Array:
        """The values of a DataItem, in its own dimensions."""
        if item.get("ItemType", item.get("Type", "Uniform")).lower() != "uniform":
            raise Unusual
        if item not in self._arrays:
            shape = [int(size) for size in item.get("Dimensions", "-1").split()]
            values = _stored(item, prod(shape))
            check_count(max(prod(shape), 0), values.size, "values")
            self._arrays[item] = values.reshape(shape)
        return self._arrays[item]


def _matching(parent: Element, tag: str, tests: str) -> Iterator[Element]:
    nodes = [child for child in parent if tag in ("*", child.tag)]
    for test in re.findall(r"\[\s*(.*?)\s*\]", tests):
        if test.isdecimal():
            nodes = nodes[int(test) - 1 : int(test)]
        elif found := re.fullmatch(r"""@(\w+)\s*=\s*(["'])(.*)\2""", test):
            nodes = [node for node in nodes if node.get(found[1]) == found[3]]
        elif re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
            nodes = [node for node in nodes if node.tag in re.findall(r"::(\w+)", test)]
        else:
            raise Unusual
    return iter(nodes)


def _stored(item: Element, count: int) -> Array:
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    kind = item.get("NumberType", item.get("DataType", "Float")).lower()
    if form == "XML":
        return numbers(text.encode(), whole=kind != "float")
    if form == "HDF":
        name, _, key = text.rpartition(":")
        with h5py.File(name, "r") as store:
            if key not in store:
                raise FileError(f"{name} has no data set {key!r}")
            return np.asarray(store[key])
    if form != "BINARY" or item.get("Compression", "Raw") != "Raw" or ":" in text:
        raise Unusual
    size = 1 if "char" in kind else 2 if "short" in kind else int(item.get("Precision", 4))
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    dtype = np.dtype(f"{order}{_CODES[kind]}{size}")
    values = np.fromfile(Path(text), dtype, count, offset=int(item.get("Seek", 0)))
    return values.astype(dtype.newbyteorder("="))
