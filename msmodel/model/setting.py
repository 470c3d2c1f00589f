"""What models accept as a study: data, or the setting alone; and how its codes meet a model's events."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from msmodel.data import Data, MArray
from msmodel.data.setting import Setting
from msmodel.errors import ModelError

Study = Setting | Data | MArray


def setting_of(study: Study) -> Setting:
    """The setting of the data, or the setting itself."""
    if not isinstance(study, Study):
        raise ModelError(f"expected data from msmodel.read, not {type(study).__name__}")
    return study if isinstance(study, Setting) else study.setting


def event_codes(
    model: str, names: Sequence[str], n_events: int, setting: Setting
) -> Int[np.ndarray, " code"]:
    """The model's event for each code of the data: by name if it `names` them all, else by position."""
    if set(setting.states) <= set(names):
        return np.array([names.index(state) for state in setting.states])
    clash = any(state in names and names.index(state) != at for at, state in enumerate(setting.states))
    if n_events != len(setting.states) or clash:
        listed = f": {', '.join(names)}" if names else ""
        fault = (
            f"has {n_events} events besides 'not seen'{listed}; "
            f"the data has the codes {', '.join(setting.states)}"
        )
        if setting.deaths and n_events == len(setting.states) - len(setting.deaths):
            raise refusal_of_deaths(model, fault, setting)
        raise ModelError(f"{model} {fault}")
    return np.arange(n_events)


def refusal_of_deaths(model: str, fault: str, setting: Setting) -> ModelError:
    """What every model says that cannot take the deaths of the data. `fault` follows its name."""
    codes = " or ".join(map(repr, setting.deaths))
    return ModelError(
        f"the data has animals found dead, as {codes}, and {model} {fault}. "
        "For dead recoveries use msmodel.burnham(), or msmodel.recoveries() if no animal emigrates; "
        "in the command, --model burnham or --model recoveries"
    )
