"""MATPOWER `.m` files."""

import re

import numpy as np

from pyjcc.exceptions import InputError
from pyjcc.power.case import Case


def read_m(text: str, source: str) -> Case:
    text = re.sub(r"(?ms)^%\{$.*?^%\}$", "", text)
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", text))
    if changed := re.search(r"mpc\.\w+\(.*", text):
        raise InputError(f"{source}: cannot follow the statement {changed[0]!r}")
    fields: dict[str, object] = dict(re.findall(r"mpc\.(baseMVA)\s*=\s*([\d.]+)", text))
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\[([^\]]*)\]", text):
        rows = [row.replace(",", " ").split() for row in re.split("[;\n]", body)]
        fields[name] = np.array([row for row in rows if row], dtype=float)
    return Case.of(source, fields)
