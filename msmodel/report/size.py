"""Which fully dependent models are too large for `assess` to fit, and what to fit in their place."""

from collections.abc import Mapping

from msmodel.data import Data, MArray
from msmodel.report import MAX_COEFFICIENTS


def coefficients(data: Data | MArray) -> dict[str, int]:
    """Of each model that `assess` fits. They are counted, since the designs may not fit in memory."""
    s, intervals = data.n_states, data.n_groups * (data.n_occasions - 1)
    sampled = intervals - int(data.unsampled[:, 1:].sum())
    if s == 1:
        return {"CJS": intervals + sampled}
    return {"AS": s * s * intervals + s * sampled, "JMV": s * s * (intervals + sampled)}


def too_large(data: Data | MArray, limit: int) -> dict[str, int]:
    return {name: count for name, count in coefficients(data).items() if count > limit}


def not_fitted(counts: Mapping[str, int], limit: int) -> str:
    names, sizes = " and ".join(counts), " and ".join(f"{count:,}" for count in counts.values())
    are, have = ("is", "it has") if len(counts) == 1 else ("are", "they have")
    return (
        f"{names} {are} not fitted: with every parameter depending on time and group {have} {sizes} "
        f"coefficients, and the limit is {limit:,}."
    )


def sentences(data: Data | MArray) -> dict[str, dict[str, str]]:
    """By model and step: additive sentences, without any effect that is itself too large."""
    s, most = data.n_states, MAX_COEFFICIENTS // 4
    effects = [name for name, n in (("t", data.n_occasions), ("g", data.n_groups)) if 1 < n <= most]
    if s == 1:
        # With one group, "t" is the fully dependent model itself.
        both = "+".join(effects) if effects and data.n_groups > 1 else "i"
        return {"CJS": {"survival": both, "capture": both}}
    pairs = "f.to" if s * s <= most else "f+to"
    shared = {"survival": "+".join(["f", *effects]), "movement": pairs}
    return {
        "AS": shared | {"capture": "+".join(["to", *effects])},
        "JMV": shared | {"capture": "+".join([pairs, *effects])},
    }


def calls(data: Data | MArray) -> dict[str, str]:
    """Those models, as Python."""
    functions = {"CJS": "cjs", "AS": "arnason_schwarz", "JMV": "jmv"}
    return {
        name: f"msmodel.{functions[name]}({', '.join(map(repr, steps.values()))})"
        for name, steps in sentences(data).items()
    }


def instead(data: Data | MArray) -> str:
    fits = [f"msmodel.fit({call}, data)" for call in calls(data).values()]
    test = ", and test one against the other with msmodel.lrt" if len(fits) > 1 else ""
    return f"Fit simpler sentences instead, such as {' and '.join(fits)}{test}."
