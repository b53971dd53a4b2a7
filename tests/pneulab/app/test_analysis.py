"""The analysis that follows the files, without a browser. The readings are simulated."""

import shutil
import time

import pytest

from pneulab import analyze, dataset
from pneulab.app.workspace import Workspace
from pneulab.project.folder import Folder


@pytest.fixture
def campaign(tmp_path):
    workspace = Workspace(Folder(tmp_path / "lab"))
    shutil.copy(dataset("kril-chaltsev-rig.toml"), workspace.project.folder.rig.path)
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines(keepends=True)
    (workspace.project.folder.path / "readings.csv").write_text(
        "".join(row for row in rows if "gravel" not in row), "utf-8"
    )
    return workspace


def finished(task):
    while task.is_running:
        time.sleep(0.02)
    assert task.error is None
    return task.result


@pytest.mark.slow
def test_a_preview_draws_what_the_command_then_finds(campaign):
    before = finished(campaign.analysis.task())
    for line in (5, 20):  # of clean air, and of sand
        campaign.analysis.leave_out(("readings.csv", line), "leak")
        campaign.analysis.leave_out(("readings.csv", line), "a second tab")
    assert campaign.project.exclusions.count() == 2
    quick = campaign.analysis.preview.findings
    whole = analyze(campaign.project.folder.rig.path, campaign.project.folder.path / "readings.csv")
    method = quick.materials["sand"].chosen.method.name
    assert quick.friction.theta == pytest.approx(whole.friction.theta) != before.findings.friction.theta
    assert quick.fits["sand"][method].theta == pytest.approx(whole.fits["sand"][method].theta, rel=1e-3)

    # The chart keeps its zoom only while a plot has the same kinds of layer.
    for subject, plots in before.plots.items():
        for quantity, plot in plots.items():
            previewed = campaign.analysis.preview.plots[subject][quantity]
            assert list(map(type, previewed.layers)) == list(map(type, plot.layers))
