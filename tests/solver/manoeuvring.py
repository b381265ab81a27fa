"""What the tests of nonlinear dynamics share."""

from judging import Model


def model_of(manoeuvre):
    nlp, bounds = manoeuvre.transcribe()
    return Model(nlp["x"], nlp["f"], [nlp["g"]], **bounds)
