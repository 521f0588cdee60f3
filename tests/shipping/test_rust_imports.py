"""Imports point one way in the Rust crates too, between files and between folders."""

import re
import tomllib
from graphlib import CycleError
from pathlib import Path

import pytest
from shipping.test_imports import check_one_way

CRATES = Path(__file__).parents[2] / "rust_core"


def spelled_out(tree):
    """`a::{b, c::{d, e}}` gives a::b, a::c::d and a::c::e."""
    while inner := re.search(r"((?:\w+::)+)\{([^{}]*)\}", tree):
        paths = ",".join(inner[1] + name for name in inner[2].split(",") if name)
        tree = tree[: inner.start()] + paths + tree[inner.end() :]
    return tree.split(",")


def imports(source):
    """Each pair of a module and the one that defines a name that it uses.

    A `pub use` is no import: it only gives a name a shorter path.
    """
    uses, exports = {}, {}
    for path in source.rglob("*.rs"):
        module = ("crate", *path.relative_to(source).with_suffix("").parts)
        module = module[:-1] if module[-1] in ("mod", "lib") else module
        text = re.sub(r"//.*|(?s:\nmod tests \{.*)", "", path.read_text())
        statement = r"(pub(?:\(\w+\))? )?\buse ([^;]+);"
        uses[module] = re.findall(r"(?:\w+::)+\w+", re.sub(statement, "", text))
        for is_export, tree in re.findall(statement, text):
            for used in spelled_out(re.sub(r" as \w+|\s", "", tree)):
                if is_export and "::" in used:
                    exports[module, used.split("::")[-1]] = used
                else:
                    uses[module].append(used)

    def home(module, used):
        for name in used.split("::"):
            if name in ("crate", "super", "self"):
                module = {"crate": module[:1], "super": module[:-1], "self": module}[name]
            elif (*module, name) in uses:
                module = (*module, name)
            else:
                return home(module, exports[module, name]) if (module, name) in exports else module
        return module

    pairs = {(module, home(module, used)) for module in uses for used in uses[module]}
    return {(".".join(a), ".".join(b)) for a, b in pairs if a != b}


@pytest.mark.parametrize(
    ("crate", "known"),
    [
        ("stream", ("crate.ties.window.saved", "crate.snapshot.wire")),
        ("formats", ("crate.decode.recipes.debezium", "crate.decode.row.builder")),
    ],
)
def test_a_crate_has_no_circle(crate, known):
    pairs = imports(CRATES / crate / "src")
    assert known in pairs
    check_one_way(pairs)


def test_the_formats_know_no_graph():
    manifest = tomllib.loads((CRATES / "formats/Cargo.toml").read_text())
    assert not [name for name in manifest["dependencies"] if name.startswith("livescc")]


def test_a_circle_through_a_folders_own_file_is_found(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/mod.rs").write_text("mod b; pub struct A; fn f() { b::g() }")
    (tmp_path / "a/b.rs").write_text("use super::{A as Other, c::{D, E}};")
    with pytest.raises(CycleError):
        check_one_way(imports(tmp_path))
