"""A point survives another program's changes to the log, and a question that nobody answers."""

import numpy as np
import pytest

from pneulab import Logger, Setup
from rig import InputError, load_rig, read_readings, reduce

BY_EYE = {"dh_venturi": "mm", "dh_pipe": "mm"}
READINGS = ["26.5 8", "42 11.8", "60 16", "81 20.8", "134 32", "165 38.5", "200 45.5"]


def by_eye(rig_file, out):
    return Logger(Setup(rig=rig_file, out=out, source="eye", readings=BY_EYE))


def gradients(rig_file, *logs):
    rig = load_rig(rig_file)
    return np.concatenate([reduce(rig, read_readings(rig, log)).points["pressure_gradient"] for log in logs])


def as_russian_excel(data):
    return data.replace(b",", b";").replace(b".", b",")  # Not even the length changes.


@pytest.mark.parametrize("replaces_file", [False, True])
def test_the_log_goes_on_in_a_new_file_when_excel_has_saved_it(rig_file, out, tmp_path, replaces_file):
    untouched = tmp_path / "untouched.csv"
    for log in (untouched, out):
        with by_eye(rig_file, log) as logger:
            logger.type_readings("0.5 0.5", zero=True)
            for number, text in enumerate(READINGS):
                if log == out and number == 5:
                    saved = as_russian_excel(out.read_bytes())
                    if replaces_file:
                        try:
                            out.unlink()
                        except PermissionError:
                            pytest.skip("Windows lets nobody replace an open file")
                    out.write_bytes(saved)
                logger.type_readings(text)
            state = logger.state()
    assert out.read_bytes() == saved
    assert state.file == "series-2.csv"
    assert any("goes on in" in event for event in state.events)
    assert gradients(rig_file, out, tmp_path / state.file) == pytest.approx(gradients(rig_file, untouched))


def test_a_point_in_the_changed_file_cannot_be_rejected_in_vain(rig_file, out):
    with by_eye(rig_file, out) as logger:
        logger.type_readings(READINGS[0])
        out.write_bytes(as_russian_excel(out.read_bytes()))
        with pytest.raises(InputError, match="Point 1 is in the file that another program has changed"):
            logger.reject(1)


@pytest.mark.parametrize(
    "instead_of_answering",
    [lambda logger: logger.type_readings("134 32"), lambda logger: logger.set_series("next"), Logger.stop],
)
def test_a_point_that_was_never_confirmed_is_saved_as_left_out(rig_file, out, instead_of_answering):
    with by_eye(rig_file, out) as logger:
        for text in [*READINGS[:4], "106 263"]:
            logger.type_readings(text)
        assert logger.question
        instead_of_answering(logger)
    held = next(line for line in out.read_text("utf-8").splitlines() if line.startswith("5,"))
    assert ",106,263," in held
    assert held.endswith("doubtful readings that nobody confirmed,queried")
