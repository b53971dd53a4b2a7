"""The logger as a user's script drives it."""

import re
from pathlib import Path

import pytest

from pneulab import Logger, Setup
from pneulab.text.language import say, translator
from pneulab_base.messages import error_text
from rig import DeviceError, InputError, load_rig
from rig.instruments import instruments_of


def test_wait_returns_each_point_that_was_asked_for(rig_file, out, device):
    device.run(b"50,60\n")
    with Logger(Setup(rig=str(rig_file), out=str(out), ports=device.port, samples=10)) as logger:
        assert logger.wait() is None
        for number in (1, 2):
            logger.take_point()
            point = logger.wait()
            assert (point.point, point.samples) == (number, 10)
            assert point.flow.pressure_gradient == pytest.approx((998.2 - 1.2) * 9.80665 * 0.060 / 2, rel=2e-3)


def test_wait_gives_no_earlier_point_for_a_zero_that_is_held_back(rig_file, out, device):
    device.run(b"50,60\n")
    with Logger(Setup(rig=rig_file, out=out, ports=[device.port], samples=10)) as logger:
        logger.take_point()
        logger.wait()
        logger.take_zero()
        assert logger.wait() is None
        assert logger.question.code == "zero-under-flow"
        logger.answer(keep=True)
        assert logger.wait().flags == ("queried",)


@pytest.mark.parametrize(
    ("silence", "timeout", "cause"), [(0.1, None, "nothing has arrived"), (600, 0.1, "No point was taken within 0.1 s")]
)
def test_wait_gives_up(rig_file, out, device, silence, timeout, cause):
    with Logger(Setup(rig=rig_file, out=out, ports=[device.port], timeout=silence)) as logger:
        logger.take_point()
        with pytest.raises(DeviceError, match=cause):
            logger.wait(timeout)


@pytest.mark.parametrize("setting", [{"source": "manual"}, {"window": 0}, {"tolerance": -1}, {"samples": 2.5}])
def test_a_setting_that_cannot_work_is_refused_by_name(rig_file, out, setting):
    with pytest.raises(InputError, match=f"`{next(iter(setting))}` must be"):
        Setup(rig=rig_file, out=out, **setting)


def test_a_logger_runs_only_once(rig_file, out):
    logger = Logger(Setup(rig=rig_file, out=out, source="eye"))
    with pytest.raises(InputError, match="has not been started"):
        logger.type_readings("50 60")
    with logger:
        logger.type_readings("50 60")
    with pytest.raises(InputError, match="cannot be started again"):
        logger.start()
    assert len(logger.state().points) == 1


def test_a_logger_that_failed_to_start_is_not_running_and_may_be_tried_again(rig_file, out, device):
    logger = Logger(Setup(rig=rig_file, out=out, ports=[device.port]))
    obstacle = out.with_name(out.name + ".raw")
    obstacle.write_bytes(b"someone else's file")
    with pytest.raises(InputError, match="not a pneulab raw file"):
        logger.start()
    with pytest.raises(InputError, match="has not been started"):
        logger.state()
    obstacle.unlink()
    with logger:
        with pytest.raises(InputError, match="started already"):
            logger.start()
        assert logger.state().running


def test_a_logger_that_was_stopped_first_opens_nothing(rig_file, out):
    logger = Logger(Setup(rig=rig_file, out=out, source="eye"))
    logger.stop()
    with pytest.raises(InputError, match="cannot be started again"):
        logger.start()
    assert not out.exists()


def test_every_public_member_is_documented(rig_file, out):
    page = (Path(__file__).parents[3] / "docs" / "logging.md").read_text("utf-8")
    section = page.partition("## Log from a script")[2].partition("\n## ")[0]
    documented = set(re.findall(r"`(\w+)[`(]", section))
    setup = Setup(rig=rig_file, out=out, source="eye")
    with Logger(setup) as logger:
        public = {name for name in (*dir(setup), *dir(logger)) if not name.startswith("_")}
    assert public - documented == set()


def test_a_fault_in_a_declaration_is_translated_whole(write_rig):
    with pytest.raises(InputError) as refusal:
        instruments_of(load_rig(write_rig('fields.dh_pipe = { unit = "mm", scale = 0 }')))
    russian = say(translator("ru"), error_text(refusal.value))
    assert "прибор 1" in russian
    assert "число, отличное от 0" in russian


@pytest.mark.parametrize(("readings", "is_questioned"), [("1.5 2.7", False), ("1.6 2.88", True)])
def test_a_second_zero_shows_a_flow_once_it_clearly_exceeds_the_reading_error(rig_file, out, readings, is_questioned):
    with Logger(Setup(rig=rig_file, out=out, source="eye")) as logger:
        logger.type_readings("0 0", zero=True)
        logger.type_readings(readings, zero=True)
        assert (logger.question is not None) == is_questioned
