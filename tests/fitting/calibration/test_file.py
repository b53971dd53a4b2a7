"""What a calibration keeps through its file."""

import json
from dataclasses import replace

import pytest

from correlations import METHODS
from fitting import Calibration, FitError, fit
from pneulab_base.messages import Message, Note, Plural

ESTIMATE = {"value": 0.5, "stderr": 0.01, "low": 0.4804, "high": 0.5196, "status": "fitted", "budget": {"scatter": 1.0}}
BEND = {
    "number": 3,
    "name": "elbow",
    "angle": 1.5,
    "radius": None,
    "pipe_diameter": 0.05,
    "inclinations": [0.0, 0.0],
    "coefficient": ESTIMATE,
    "exit_ratio": ESTIMATE,
}
LAW = Calibration(METHODS["blasius"])


def loaded(content, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(content), "utf-8")
    return Calibration.load(tmp_path / "saved.json")


@pytest.mark.parametrize("count", [1, 5])
def test_a_saved_message_keeps_its_plural_forms(tmp_path, count):
    points = Note(Plural("{count} point", "{count} points"), count=count)
    warning = Message.warning("left-out", "Left out: {points}.", points=points)
    (restored,) = loaded(replace(LAW, warnings=(warning,)).as_dict(), tmp_path).warnings
    template = restored.values["points"].template
    assert (restored, template, template.plural) == (warning, "{count} point", "{count} points")


def test_a_plural_form_may_not_ask_for_a_long_text(tmp_path):
    warning = Message.warning("left-out", Plural("{count} point", "{count} points"), count=1)
    content = replace(LAW, warnings=(warning,)).as_dict()
    content["messages"][0]["wording"]["plural"] = "{count:999999999}"
    (restored,) = loaded(content, tmp_path).warnings
    assert (restored, restored.template) == ("1 point", "{text}")


def test_negative_degrees_of_freedom_are_refused(tmp_path):
    """They would pass for infinitely many, and narrow the band."""
    points = {"reynolds": [1e4, 3e4, 9e4], "friction_factor": [0.0316, 0.0241, 0.0182]}
    content = Calibration.of(fit(METHODS["power-law"], points)).as_dict()
    for part in content["covariance"]["parts"]:
        part["dof"] = -1
    with pytest.raises(FitError, match=r"saved\.json.*-1.*above 0"):
        loaded(content, tmp_path)


def test_a_bend_is_a_record_that_still_reads_as_a_mapping(tmp_path):
    calibration = loaded({**LAW.as_dict(), "bends": [BEND]}, tmp_path)
    (bend,) = calibration.bends
    assert bend.exit_ratio.value == bend["exit_ratio"]["value"] == 0.5
    assert bend.measured.exit_ratio_uncertainty == pytest.approx(0.01, rel=1e-3)
    assert calibration.as_dict()["bends"] == [BEND]


@pytest.mark.parametrize(
    "damage", [{"pipe_diameter": 0}, {"angle": "x"}, {"exit_ratio": {**ESTIMATE, "value": 1.5}}, {"coefficient": 3}]
)
def test_a_damaged_bend_is_refused_with_the_files_name(tmp_path, damage):
    with pytest.raises(FitError, match=r"saved\.json.*bend.*damaged"):
        loaded({**LAW.as_dict(), "bends": [{**BEND, **damage}]}, tmp_path)
