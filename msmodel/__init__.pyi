from . import plot
from .data import Data, MArray, read
from .data.setting import Setting
from .data.writing.columns import to_columns
from .errors import DataError, ModelError, MsmodelError, MsmodelWarning
from .examples import example
from .inference.fitting import fit
from .inference.loading import load
from .inference.ratio_tests import analysis_of_deviance, lrt
from .inference.result import Fit
from .inference.selection import Comparison, compare, fit_grid
from .likelihood.pure import LogLikelihood, log_likelihood
from .model.catalogue.alternatives import heterogeneity, memory, transients, trap_dependence
from .model.catalogue.classic import arnason_schwarz, cjs, jmv
from .model.catalogue.deaths import burnham, seber
from .model.catalogue.decompositions import accession, recoveries, site_fidelity
from .model.catalogue.hidden import multievent, unobservable
from .model.declaration import Model, ReadyMade
from .model.files import read_model, write_model
from .model.functions.arguments import Block
from .model.functions.declaration import FunctionModel, from_function
from .model.step import CaptureStep, Step
from .report.advice import advise
from .report.assessment import Assessment, assess
from .report.export.public import journal_table, write_table
from .report.page import write_report
from .simulation.bootstrap import bootstrap_deviance, bootstrap_lrt
from .simulation.many import Fits, fit_many
from .simulation.planning import animals_needed
from .simulation.replicates import Replicates, simulate
from .simulation.scenario import Scenario
from .simulation.study import run_study
from .simulation.study_results import StudyResults, load_study

__version__: str

__all__ = [
    "Assessment",
    "Block",
    "CaptureStep",
    "Comparison",
    "Data",
    "DataError",
    "Fit",
    "Fits",
    "FunctionModel",
    "LogLikelihood",
    "MArray",
    "Model",
    "ModelError",
    "MsmodelError",
    "MsmodelWarning",
    "ReadyMade",
    "Replicates",
    "Scenario",
    "Setting",
    "Step",
    "StudyResults",
    "accession",
    "advise",
    "analysis_of_deviance",
    "animals_needed",
    "arnason_schwarz",
    "assess",
    "bootstrap_deviance",
    "bootstrap_lrt",
    "burnham",
    "cjs",
    "compare",
    "example",
    "fit",
    "fit_grid",
    "fit_many",
    "from_function",
    "heterogeneity",
    "jmv",
    "journal_table",
    "load",
    "load_study",
    "log_likelihood",
    "lrt",
    "memory",
    "multievent",
    "plot",
    "read",
    "read_model",
    "recoveries",
    "run_study",
    "seber",
    "simulate",
    "site_fidelity",
    "to_columns",
    "transients",
    "trap_dependence",
    "unobservable",
    "write_model",
    "write_report",
    "write_table",
]
