"""The source writes its conditions as conditions, and leaves its types to annotations."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent


def is_truth(node):
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", "") in ("bool", "any", "all")
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


def is_obscure(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return is_truth(node.left) or is_truth(node.right)
    return isinstance(node, ast.Assert)


def test_nothing_is_multiplied_by_a_condition_or_asserted():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for package in ("bench", "eegbench", "instruments")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if is_obscure(node)
    ]
    assert not found
