from formula_grammar import design, parse

TIMES = {"t": [1, 2, 3, 4, 5]}


def test_long_spellings():
    sentence = parse("intercept+time+age+cohort+group+from+to")
    assert sentence.factors == {"t", "a", "c", "g", "f", "to"}
    assert design("t", {"time": [1, 2]}, levels={"time": 3}).dropped == (("t(3)", "empty"),)


def test_factors_of_a_sentence():
    shortcuts = {"late": "nexte.trap", "both": "late+g*x", "unused": "c"}
    sentence = parse("both+others", shortcuts)
    assert (sentence.factors, sentence.uses_individual_covariates) == ({"a", "trap", "g"}, False)
    assert parse("size", {"size": "xind(mass)"}).uses_individual_covariates


def test_a_parsed_sentence_keeps_its_shortcuts():
    sentence = parse("early+others", {"early": "t(1:2)"})
    assert design(sentence, TIMES, fixed={"early": 1}).fixed_columns == {"t(1:2)": 1}
    assert design(sentence, TIMES, shortcuts={"early": "t(1)"}).columns == ("t(1)", "others")
