"""A profile-likelihood curve."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED
from msmodel.inference.quantities.profile import Profile
from msmodel.report.plot import style


def profile(profile: Profile, *, ax: Axes | None = None) -> Axes:
    """The curve from `Fit.profile`. The interval holds the values where it is below the dashed line.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.cjs("i", "i"), msmodel.example("birds"))
    >>> profile(result.profile("survival")).get_xlabel()
    'survival'
    """
    style.expect(profile, Profile, 'a profile, such as fit.profile("survival", occasion=2)')
    value, rise = profile.curve["value"].to_numpy(), profile.curve["rise"].to_numpy()
    top = 2.5 * profile.cutoff
    # The search wanders far up the sides, which would squeeze the part that matters.
    near = np.flatnonzero(rise <= top)
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    ends = [
        np.interp(top, rise[[inner, outer]], value[[inner, outer]])
        for inner, outer in ((near[0], shown.start), (near[-1], min(shown.stop, len(rise)) - 1))
    ]

    ax = style.axes(ax)
    [curve] = ax.plot(value[shown], rise[shown], color=style.BLUE, marker=".", markersize=4)
    lower, upper = np.clip([profile.lower, profile.upper], *ends)
    band = ax.axvspan(lower, upper, color=style.SKY, alpha=0.2, linewidth=0)
    cutoff = ax.axhline(profile.cutoff, color=style.GREY, linestyle="--", linewidth=1)
    key: style.Key = [(curve, "profile"), (cutoff, f"cutoff {profile.cutoff:.2f}")]
    key.append((band, f"{100 * profile.level:g}%: {_figure(profile.lower)} to {_figure(profile.upper)}"))
    # A curve that is flat at the bottom has no one best value to point at.
    best, width = value[rise < 1e-4], upper - lower
    if np.ptp(best) < 0.1 * width:
        edge = min(profile.estimate - profile.lower, profile.upper - profile.estimate) < 1e-6 * width
        look = style.MARKERS[BOUNDARY if edge else ESTIMATED]
        [point] = ax.plot(profile.estimate, 0, color=style.VERMILION, linestyle="", **look)
        key.append((point, f"estimate {_figure(profile.estimate)}" + (", on the boundary" if edge else "")))
    else:
        key.append((curve, "profile, with no one best value"))
        del key[0]
    margin = 0.04 * (ends[1] - ends[0]) or 0.01
    ax.set(xlim=(ends[0] - margin, ends[1] + margin), ylim=(min(rise.min(), 0) - 0.04 * top, top))
    ax.set(xlabel=style.literal(profile.quantity), ylabel="rise in −2logL / ĉ")
    return style.finish(ax, key, "Profile likelihood", *profile.notes)


def _figure(value: float) -> str:
    return f"{0 if abs(value) < 1e-9 else value:.4g}"
