"""Writing a fit as one JSON file with the model, the data and the maximum."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version

from msmodel._files import check_target, write_atomically
from msmodel.data import Data
from msmodel.errors import MsmodelError
from msmodel.inference.fitted import Fitted
from msmodel.model.files import model_to_dict
from msmodel.model.functions.declaration import FunctionModel
from msmodel_display import plain

FORMAT, VERSION = "msmodel fit", 5


def check_path(path: object, example: str) -> None:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise MsmodelError(f"a saved fit needs the name of a file, as in {example}, not {path!r:.60}")


def save(fit: Fitted, results: Mapping[str, object], path: str | os.PathLike[str]) -> None:
    solution, data = fit._solution, fit.data
    check_path(path, "fit.save('fit.json')")
    check_target(path, [data._origin])
    layout = solution.layout
    data_fields = (
        ("histories", "counts", "covariates") if isinstance(data, Data) else ("recaptures", "releases")
    )
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"msmodel {version('msmodel')}",
        "results": results,
        "model": _function_to_dict(fit.model)
        if isinstance(fit.model, FunctionModel)
        else model_to_dict(fit.model),
        "coefficients": dict(zip(layout.names, layout.basis @ solution.z, strict=True)),
        "other_optima": [dict(zip(layout.names, layout.basis @ z, strict=True)) for z in solution.others],
        "quadrature": solution.engine.order,
        "search": asdict(fit.search),
        "profiles": [[row, *found] for row, found in fit._limits.items()],
        "data": data._frame() | {name: getattr(data, name) for name in ("source", "notices", *data_fields)},
    }
    lines = [
        f"{json.dumps(key)}: {json.dumps(plain(value), allow_nan=False, separators=(',', ':'))}"
        for key, value in content.items()
    ]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", "a fit")


def _function_to_dict(model: FunctionModel) -> dict[str, object]:
    return {
        "function": getattr(model.function, "__name__", "function"),
        "parameters": {name: asdict(block) for name, block in model.blocks},
        **{name: getattr(model, name) for name in ("states", "covariates", "name")},
    }
