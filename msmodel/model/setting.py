"""What models accept as a study: data, or the setting alone."""

from msmodel.data import Data, MArray
from msmodel.data.setting import Setting
from msmodel.errors import ModelError

Study = Setting | Data | MArray


def setting_of(study: Study) -> Setting:
    """The setting of the data, or the setting itself."""
    if not isinstance(study, Study):
        raise ModelError(f"expected data from msmodel.read, not {type(study).__name__}")
    return study if isinstance(study, Setting) else study.setting


def refusal_of_deaths(model: str, fault: str, setting: Setting) -> ModelError:
    """What every model says that cannot take the deaths of the data. `fault` follows its name."""
    codes = " or ".join(map(repr, setting.deaths))
    return ModelError(
        f"the data has animals found dead, as {codes}, and {model} {fault}. "
        "For dead recoveries use msmodel.burnham(), or msmodel.recoveries() if no animal emigrates; "
        "in the command, --model burnham or --model recoveries"
    )
