"""Opening a saved fit, which is checked by evaluating its likelihood again."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msmodel._files import note_input
from msmodel.data import Data, MArray
from msmodel.data.labels import named_dead
from msmodel.errors import MsmodelError
from msmodel.inference.fitting import prepare
from msmodel.inference.pipeline.newton import expand
from msmodel.inference.pipeline.rank import identifiability, near_estimates
from msmodel.inference.result import Fit
from msmodel.inference.saving import FORMAT, VERSION, check_path
from msmodel.inference.solution import Search, solve
from msmodel.inference.tables import estimated
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.problem import bind
from msmodel.model.files import model_from_dict
from msmodel.model.functions.arguments import Block
from msmodel.model.functions.declaration import FunctionModel, from_function


def load(
    path: str | os.PathLike[str], *, function: Callable[..., Mapping[str, ArrayLike]] | None = None
) -> Fit:
    """Read a fit that `Fit.save` wrote. No code is stored, so one from `from_function` needs its `function`.

    The likelihood is evaluated again, and a file whose model and data no longer give it is refused.

    >>> import msmodel
    >>> msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example()).save("as.json")
    >>> load("as.json").rank
    12
    """
    check_path(path, "load('fit.json')")
    note_input(path, "a fit")
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise MsmodelError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise MsmodelError(f"{path} is not a saved fit: it is not whole JSON ({error})") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise MsmodelError(f"{path} is not a saved fit; those come from Fit.save or `msmodel fit --save`")
    if content.get("version") not in range(1, VERSION + 1):
        raise MsmodelError(
            f"{path} has format version {content.get('version')!r}; "
            f"this msmodel reads up to version {VERSION}, so upgrade it"
        )
    try:
        return _restore_as_fitted(content, function)
    except MsmodelError as error:
        raise type(error)(f"{path}: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise MsmodelError(f"{path} is damaged: {type(error).__name__} at {error}") from error


def _restore_as_fitted(
    content: dict[str, Any], function: Callable[..., Mapping[str, ArrayLike]] | None
) -> Fit:
    """Version 1 has no list of deaths, and may hold a fit that took a state named dead for a live one."""
    try:
        return _restore(content, function)
    except MsmodelError:
        fields = content["data"]
        if "deaths" in fields or not (named := named_dead(fields["states"])):
            raise
        notices = [*fields["notices"], f"this saved fit does not treat the state {named[0]} as a death"]
        return _restore({**content, "data": {**fields, "deaths": (), "notices": notices}}, function)


def _restore(content: dict[str, Any], function: Callable[..., Mapping[str, ArrayLike]] | None) -> Fit:
    stored, results, fields = content["model"], content["results"], dict(content["data"])
    if "histories" in fields:
        fields["covariates"] = {
            name: np.array(values, float) for name, values in fields["covariates"].items()
        }
    data = (Data if "histories" in fields else MArray)(**fields)
    model = _function_from_dict(stored, function) if "function" in stored else model_from_dict(stored)
    table = {
        key: [row[key] for row in results["coefficients"]] for key in ("coefficient", "estimate", "status")
    }
    problem = prepare(model, data, around=estimated(table))
    if (problem.engine.algorithm == "m-array") != (results["method"] == "m-array"):
        problem = bind(problem.engine, data, results["method"])
    _check_values(content, problem.engine)
    problem = replace(problem, engine=problem.engine.with_order(content.get("quadrature") or 0))
    layout = problem.engine.layout
    z, *others = (
        layout.to_working(np.array([point[name] for name in layout.names], float))
        for point in (content["coefficients"], *content["other_optima"])
    )
    point = expand(problem, z[None], np.zeros(1, int))
    if not np.isclose(point.value[0], results["neg2loglik"], rtol=1e-10, atol=1e-6):
        cause = "the function is not the one that was fitted" if function else "the file was changed"
        raise MsmodelError(
            f"−2logL was saved as {results['neg2loglik']:.4f} and is now {point.value[0]:.4f}: {cause}"
        )
    search = Search(**{**content["search"], "optima": tuple(map(tuple, content["search"]["optima"]))})
    profiles = {
        int(row): (-np.inf if lower is None else lower, np.inf if upper is None else upper, tuple(notes))
        for row, lower, upper, notes in content["profiles"]
    }
    point.value[0] = results["neg2loglik"]
    solution = solve(
        problem, point, near_estimates(problem, identifiability(problem), point.z), tuple(others)
    )
    return Fit(
        solution,
        bool(results["converged"]),
        search,
        float(results["c_hat"]),
        float(results["level"]),
        profiles,
    )


def _check_values(content: dict[str, Any], engine: Engine) -> None:
    """Refuse values that no fit could have had. The likelihood cannot show that these were changed."""
    results, search, rows = content["results"], content["search"], engine.layout.parameters.rows
    counts = [search[name] for name in ("starts", "at_best", "unfinished", "iterations", "seed")]

    def is_interval(row: int, lower: float | None, upper: float | None) -> bool:
        limits = np.array([limit for limit in (lower, upper) if limit is not None], float)
        return (
            row in range(len(rows)) and rows[row].scale.holds(limits) and bool((np.diff(limits) >= 0).all())
        )

    is_possible = {
        "c_hat": type(results["c_hat"]) in (int, float) and 1 <= results["c_hat"] < np.inf,
        "level": type(results["level"]) is float and 0 < results["level"] < 1,
        "converged": isinstance(results["converged"], bool),
        "method": results["method"] in ("m-array", "forward"),
        "search": all(type(count) is int and count >= 0 for count in counts) and counts[1] <= counts[0],
        "quadrature": not engine.order or content["quadrature"] in [engine.order, *engine.higher_orders[:-1]],
        "profiles": all(is_interval(*profile[:3]) for profile in content["profiles"]),
    }
    if wrong := [name for name, holds in is_possible.items() if not holds]:
        raise MsmodelError(f"the file is damaged, since no fit can have what it gives for {wrong[0]!r}")


def _function_from_dict(
    stored: dict[str, Any], function: Callable[..., Mapping[str, ArrayLike]] | None
) -> FunctionModel:
    if function is None:
        raise MsmodelError(
            f"the model was made from the function {stored['function']}, "
            f"of {', '.join(stored['parameters'])}. "
            f"Code is not saved, so define it again and call load(path, function={stored['function']})"
        )
    blocks = {name: Block(**block) for name, block in stored["parameters"].items()}
    return from_function(
        function, blocks, stored["states"], covariates=stored["covariates"], name=stored["name"]
    )
