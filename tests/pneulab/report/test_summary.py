"""A conclusion gives the true reason why no accepted law was tested."""

from types import SimpleNamespace

import numpy as np

from fitting.studies.pipe import assume_pipe, study_pipe
from pneulab.report.summary import answers


def conclusion(pipe):
    (answer,) = answers(SimpleNamespace(pipes={"": pipe}, fittings={}, materials={}), {})
    return " ".join(answer.conclusion)


def test_a_pipe_with_no_clean_series_has_too_few_points():
    assert "too few" in conclusion(assume_pipe(None, None))


def test_a_saved_law_is_not_put_down_to_too_few_points():
    reynolds = np.geomspace(1e4, 1e5, 8)
    points = {"reynolds": reynolds, "friction_factor": 0.3164 / reynolds**0.25}
    text = conclusion(study_pipe(points, law=study_pipe(points, methods=()).law))
    assert "saved calibration" in text
    assert "too few" not in text


def test_a_square_duct_is_not_put_down_to_too_few_points():
    side = 0.01
    reynolds = np.geomspace(200, 1800, 8)
    velocity = reynolds * 1e-6 / side
    points = {
        "reynolds": reynolds,
        "friction_factor": 56.9 / reynolds,
        "velocity": velocity,
        "pipe_diameter": side,
        "flow_rate": velocity * side**2,
    }
    text = conclusion(study_pipe(points))
    assert "not round" in text
    assert "λ·Re = 56.9" in text
    assert "too few" not in text
