"""A model whose two hidden states, which are not classes, can swap labels."""

from msmodel import Model, Step


def infection(survival="f", test="f", **of_test):
    """Animals are susceptible or infected, and the test for that errs both ways."""
    return Model(
        states=["S", "I", "dead"],
        initial=[Step("initial", "i * -", "i")],
        transitions=[
            Step("survival", "s - * / - s * / - - *", survival),
            Step("infection", "* g - / r * - / - - *", "f"),
        ],
        events=[
            Step("capture", "* p - / * - p / * - -", "firste+nexte", fixed={"firste": 1}),
            Step("test", "* - - / - a * / - * b", test, **of_test),
        ],
    )
