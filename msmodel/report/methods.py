"""A methods paragraph for each kind of result, which says only what was done, and the works that it cites."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.report.advice.evidence import joined
from msmodel.report.findings import Findings, unconverged
from msmodel.simulation.bootstrap import Bootstrap
from msmodel.simulation.study_results import StudyResults

_MODELS = {
    "CJS": "the Cormack-Jolly-Seber model (CJS; Lebreton et al. 1992)",
    "AS": "the Arnason-Schwarz model (AS; Arnason 1973)",
    "JMV": "the JollyMoVe model (JMV; Brownie et al. 1993)",
    "Seber": "the model of dead recoveries (Seber 1970)",
    "recoveries": "a joint model of live captures and dead recoveries without emigration",
    "Burnham": "the joint model with permanent emigration (Burnham 1993)",
}
_WORKS = {
    "Arnason 1973": (
        "Arnason, A. N. (1973). The estimation of population size, migration rates and survival in a "
        "stratified population. Researches on Population Ecology 15, 1–8."
    ),
    "Brownie et al. 1993": (
        "Brownie, C., Hines, J. E., Nichols, J. D., Pollock, K. H. and Hestbeck, J. B. (1993). "
        "Capture-recapture studies for multiple strata including non-Markovian transitions. Biometrics 49, "
        "1173–1187."
    ),
    "Burnham 1993": (
        "Burnham, K. P. (1993). A theory for combined analysis of ring recovery and recapture data. In "
        "Lebreton, J.-D. and North, P. M. (eds), Marked Individuals in the Study of Bird Population, "
        "199–213. Birkhäuser, Basel."
    ),
    "Burnham and Anderson 2002": (
        "Burnham, K. P. and Anderson, D. R. (2002). Model Selection and Multimodel Inference, 2nd edition. "
        "Springer, New York."
    ),
    "Choquet et al. 2005": (
        "Choquet, R., Reboulet, A.-M., Lebreton, J.-D., Gimenez, O. and Pradel, R. (2005). U-CARE 2.2 "
        "user's manual. CEFE, Montpellier."
    ),
    "Jeyam et al. (2017)": (
        "Jeyam, A., McCrea, R. S., Bregnballe, T., Frederiksen, M. and Pradel, R. (2017). A test of "
        "positive association for detecting heterogeneity in capture for capture-recapture data. Journal of"
        " Agricultural, Biological, and Environmental Statistics 23, 1–19."
    ),
    "Lebreton et al. 1992": (
        "Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and "
        "testing biological hypotheses using marked animals: a unified approach with case studies. "
        "Ecological Monographs 62, 67–118."
    ),
    "Morris et al. 2019": (
        "Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate "
        "statistical methods. Statistics in Medicine 38, 2074–2102."
    ),
    "Pradel et al. 2003": (
        "Pradel, R., Wintrebert, C. M. A. and Gimenez, O. (2003). A proposal for a goodness-of-fit test to "
        "the Arnason-Schwarz multisite capture-recapture model. Biometrics 59, 43–53."
    ),
    "Seber 1970": (
        "Seber, G. A. F. (1970). Estimating time-specific survival and reporting rates for adult birds from "
        "band returns. Biometrika 57, 313–318."
    ),
}


def methods(result: Findings) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    return _cited([*_fitting(result), *_testing(result)])


def of_fits(
    fits: Sequence[Fit], table: Comparison | None, averaged: bool, tested: Bootstrap | None
) -> tuple[str, list[str]]:
    best = fits[0]
    kinds = dict.fromkeys(fit.model.name for fit in fits)
    what = joined([_MODELS.get(name, f"the model “{name}”") for name in kinds])
    starts = sorted({fit.search.starts for fit in fits})
    searches = f"{starts[0]} to {starts[-1]}" if starts[1:] else starts[0]
    said = [
        f"We fitted {f'{len(fits)} versions of ' * (len(fits) > len(kinds))}{what} by maximum likelihood, "
        f"conditional on first capture, with msmodel {version('msmodel')} (Lebreton et al. 1992 describe "
        "the approach)."
    ]
    said += _random_effects(fits)
    if starts != [1]:
        said.append(f"Each fit is the best of {searches} searches from different starting values.")
    if failed := [repr(fit.model) for fit in fits if not fit.converged]:
        said.append(f"The fit of {joined(failed)} did not converge.")
    said.append(
        "The number of parameters is the number that are identifiable, those on the boundary included."
    )
    if table:
        size = f", with an effective sample size of {table.sample_size:,}" * table.criterion.endswith("c")
        said.append(f"Models were ranked by {table.criterion}{size} (Burnham and Anderson 2002).")
    if averaged:
        said.append("Estimates were averaged by the models' weights, with errors that include model choice.")
    if best.converged:
        but = ", except those marked as profile-likelihood intervals" * bool(best._profiled)
        said.append(
            f"Intervals of probabilities are {100 * best.level:g}% Wald intervals on the logit scale{but}."
        )
    said.append(
        f"Variances were multiplied by ĉ = {best.c_hat:.2f}."
        if best.c_hat > 1
        else "No correction was made for overdispersion."
    )
    if tested and tested.p_value is not None:
        said.append(
            f"The fit of {best.model!r} was tested by a parametric bootstrap of the deviance, with "
            f"{len(tested.simulated):,} replicates."
        )
    return _cited(said)


def of_study(results: StudyResults) -> tuple[str, list[str]]:
    runs = results.table.groupby("scenario", sort=False)["replicate"].nunique()
    said = [
        f"With msmodel {version('msmodel')}, we simulated "
        f"{joined([f'{count:,} data sets under “{name}”' for name, count in runs.items()]) or 'nothing'}."
    ]
    if analyses := [f"“{name}”" for name in results.table["analysis"].unique()]:
        said.append(f"Each was analysed by {joined(analyses)}.")
    if len(estimates := results.estimates()) and estimates["truth"].notna().any():
        said.append("Bias and RMSE are among the replicates that gave an identifiable estimate.")
        if estimates["coverage"].notna().any():
            said.append(
                f"Coverage of {100 * results.level:g}% intervals is among those that gave an interval."
            )
    if len(results.rejections()):
        said.append("Rejection rates are at the 5% level, among the replicates where a test could be run.")
    return _cited([*said, "Summaries are given with their Monte Carlo errors (Morris et al. 2019)."])


def _cited(sentences: Iterable[str]) -> tuple[str, list[str]]:
    paragraph = " ".join(sentences)
    return paragraph, [work for citation, work in _WORKS.items() if citation in paragraph]


def _random_effects(fits: Sequence[Fit]) -> Iterator[str]:
    effects = [fit._solution.layout.effects for fit in fits]
    if any(one.individual for one in effects):
        yield "Normal random effects of individuals were integrated out by Gauss-Hermite quadrature."
    if any(one.shared for one in effects):
        yield (
            "Normal random effects that animals share, such as those of years, were integrated out by "
            "Laplace's method, and a model's Wald intervals that rest on them use Student's t."
        )
    if any(one.all for one in effects):
        yield "Each standard deviation counts as a parameter, and probabilities are for an effect of 0."


def _fitting(result: Findings) -> Iterator[str]:
    sizes = {
        "time": result.data.n_occasions,
        "state": result.data.n_states - len(result.data.deaths),
        "group": result.data.n_groups,
    }
    factors = joined([name for name, size in sizes.items() if size > 1])
    if result.fits:
        yield (
            f"We fitted {joined([_MODELS[name] for name in result.fits])} by maximum likelihood, "
            f"conditional on first capture, with msmodel {version('msmodel')}. "
            f"Every parameter depended on {factors}."
        )
        yield from _searching(result)
    else:
        yield f"We used msmodel {version('msmodel')}."
    for name, count in result.not_fitted.items():
        yield (
            f"We did not fit {_MODELS[name]}, which has {count:,} coefficients when every parameter "
            f"depends on {factors}."
        )
    if "JMV" in result.not_fitted:
        yield "AS was therefore not tested against JMV."


def _searching(result: Findings) -> Iterator[str]:
    if getattr(result.data, "covariates", None):
        yield "Individual covariates were not used."
    starts = joined([f"{fit.search.starts} searches for {name}" for name, fit in result.fits.items()])
    yield f"We kept the best of {starts}, from different starting values."
    if failed := unconverged(result.fits):
        yield f"The fit of {joined(failed)} did not converge, and no conclusion rests on it."
    yield (
        "The number of parameters is the number that are identifiable, those on the boundary included. "
        "Intervals are 95% Wald intervals on the logit scale, without correction for overdispersion."
    )


def _testing(result: Findings) -> Iterator[str]:
    tests = result.gof
    run = [test for test in tests.tests.values() if test.components and test.df]
    if not run:
        yield f"The data allowed no test of the fit of {tests.model}."
    else:
        source = (
            "Choquet et al. 2005" if result.data.n_states == 1 else "Pradel et al. 2003; Choquet et al. 2005"
        )
        summed = ", summed over groups" if result.data.n_groups > 1 else ""
        yield (
            f"We tested the fit of {tests.model} with {joined([test.name for test in run])} "
            f"({source}){summed}. Rows and columns of tables with expected counts below 2 were pooled."
        )
        if result.data.deaths:
            where = "all but the M tests, so as to allow for emigration" if tests.emigration else "every test"
            yield f"Dead recoveries counted as one more state of arrival in {where}."
        if result.data.unsampled.any():
            yield "No test was made at an occasion without fieldwork."
        if any(part.method.startswith("Fisher") for test in run for part in test.components):
            yield "Contingency tables that remained sparse were tested by Fisher's exact test."
        yield (
            "Since those rules lose power on sparse data, our conclusions rest on a calibrated p: Pearson's "
            "X² summed over the unpooled tables, against random tables with the same margins."
        )
    if tests.unavailable:
        yield f"An m-array does not allow {joined(list(tests.unavailable))}, so there is no overall test."
    if result.c_hat is not None and tests.total.converged:
        yield f"The total χ² over its df was {result.c_hat:.2f}."
    if result.calibrated_c_hat is not None:
        yield (
            f"The variance inflation factor ĉ = {result.calibrated_c_hat:.2f} is the total of the unpooled "
            "tables over its mean under the model."
        )
    if result.lrt is not None and result.lrt.p_value is not None:
        scaled = result.deviance is not None and result.deviance.statistic is not None
        also = ", and by an F test that allows for ĉ" if scaled else ""
        yield f"AS was tested against JMV by their likelihood ratio{also} (Pradel et al. 2003)."
    if result.bootstrap is not None:
        yield f"Its p came from {len(result.bootstrap.simulated)} data sets simulated under AS."
    if (unequal := result.heterogeneity) is not None:
        named = {
            "the test of positive association": unequal.association,
            "Leslie's test": unequal.leslie,
            "Carothers' test": unequal.carothers,
        }
        if names := [name for name, test in named.items() if getattr(test, "p_value", None) is not None]:
            yield f"Equal capture was tested by {joined(names)}, as in Jeyam et al. (2017)."
