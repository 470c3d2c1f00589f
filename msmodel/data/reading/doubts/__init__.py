"""The last stage of reading: does the result look like a study?

Each module asks one of the questions that an analyst would, and yields a `Doubt` where the answer is no.
"""

from msmodel.data.reading.doubts import endings, layouts, marks, returns, searches, timing
from msmodel.data.reading.doubts.doubt import Reading
from msmodel.errors import DataError

# A fault in the marks or the times also upsets the later questions, so those come first.
_QUESTIONS = (marks.doubts, returns.doubts, timing.doubts, searches.doubts, endings.doubts, layouts.doubts)


def question(reading: Reading) -> list[str]:
    """Return a notice for each doubt that the user has not accepted, or raise the first that is sure."""
    accepted = reading.options.accept or ()
    notices = []
    for ask in _QUESTIONS:
        for doubt in ask(reading):
            if doubt.topic in accepted:
                continue
            if doubt.is_sure:
                raise DataError(f"{reading.data.source}: {doubt.message(accepted)}")
            notices.append(doubt.notice(accepted))
    return notices
