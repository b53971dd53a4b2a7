"""The keys and the view, over a logger that runs in this process, so that every system tests them."""

import os
import random
import signal
import struct
import subprocess
import sys
from contextlib import ExitStack

import pytest

from pneulab.logger.control import Logger, engine_of
from pneulab.logger.setup import Setup
from pneulab.logger.terminal.desk import Desk
from pneulab.logger.terminal.keys import characters
from rig import InputError, load_rig, read_readings, reduce

SENSORS = 'fields = { dp_venturi = "Pa", dp_pipe = "Pa" }'


class Operator:
    def __init__(self, logger, until):
        self.logger, self.desk, self.until = logger, Desk(logger), until

    @property
    def rows(self):
        return engine_of(self.logger).session.log.rows

    @property
    def screen(self):
        assert not self.logger.state().failure
        return " ".join(" ".join(text for text, _ in self.desk.screen((100, 40))).split())

    def see(self, text):
        self.until(lambda: text in self.screen)

    def press(self, keys, then=""):
        self.desk.press(keys)
        self.see(then)


@pytest.fixture
def sit(rig_file, out, until):
    with ExitStack() as stack:

        def start(rig=rig_file, **setup):
            logger = Logger(Setup(rig=load_rig(rig), out=out, **{"window": 0.2} | setup))
            return Operator(stack.enter_context(logger), until)

        yield start


@pytest.fixture
def sensors(sit, write_rig, device, until):
    """An operator at two noisy sensors, and a function that sets what they read."""
    chance, level = random.Random(0), [0.5, 0.3]
    device.run(lambda _: b"%.2f,%.2f\r\n" % tuple(each + chance.gauss(0, 0.2) for each in level))
    operator = sit(write_rig(SENSORS), ports=[device.port])

    def set_to(*values, settle=True):
        level[:] = values
        if settle:
            until(lambda: [each.value for each in operator.logger.state().readouts] == pytest.approx(values, abs=0.3))

    return operator, set_to


def test_a_zero_under_flow_is_asked_about_and_the_true_one_stays(sensors):
    operator, set_to = sensors
    operator.see("No zero yet")
    operator.press("z", "Point 1 saved (zero")
    assert "Zero: dp_venturi 0." in operator.screen
    assert " s ago)" in operator.screen
    set_to(200, 260)
    operator.press("z", "reads like a flow of 14.1 m/s")  # 22.12 m/s at 489.4 Pa
    operator.press("\r", "were not saved")
    assert (len(operator.rows), operator.logger.state().zero.point) == (1, 1)
    operator.press("z", "Type y to keep this zero")
    operator.press("н\r", "Point 2 saved (zero")  # y in a Russian layout
    assert "queried" in operator.rows[1].flags


@pytest.mark.parametrize(
    ("key", "question"), [("m", "Material"), ("s", "Series"), ("g", "Solids rate"), ("r", "Reject")]
)
def test_a_key_during_a_point_cancels_it_and_opens_its_question(sit, device, key, question):
    operator = sit(ports=[device.run(b"50,60\n").port], window=600)
    operator.press("\r", "taking a point")
    operator.press(f"{key}quiz", "quiz_")
    assert question in operator.screen
    assert "is cancelled" in operator.screen
    assert not (operator.desk.done or operator.logger.state().acquisition.taking or operator.rows)


def test_a_point_is_taken_only_when_steady(sit, write_rig, device, until):
    chance, rise = random.Random(0), [1]
    device.run(lambda count: b"%.2f,%.2f\n" % (400 + chance.random(), 500 + rise[0] * count + chance.random()))
    operator = sit(write_rig(SENSORS), ports=[device.port], window=0.3, tolerance=0.001)
    operator.see("SETTLING")
    operator.press("w", "will be taken when steady")
    until(lambda: operator.logger.state().acquisition.samples > 150)
    assert not operator.rows
    rise[0] = 0
    operator.see("Point 1 saved")
    assert operator.rows[0].means["dp_pipe"].value == pytest.approx(500.5, abs=3)
    assert not operator.logger.state().acquisition.waiting_for_steady


def test_the_manual_s_steps_work_on_the_emulator(sit, rig_file, out, until):
    operator = sit(source="emulator")
    operator.see("simulated fan off")
    operator.press("z", "Point 1 saved (zero")
    until(lambda: operator.logger.state().emulator.velocity)
    operator.logger.set_velocity(20)
    operator.see("U 20.0")
    operator.press("w", "Point 2 saved (clean")
    operator.press("msand\rg95 kg/h\r")
    until(lambda: (flow := operator.logger.state().flow) and flow.friction_factor > 0.047)
    operator.press("w", "Point 3 saved (sand-95")
    operator.press("+", "fan at 24 m/s")
    operator.press("0", "fan off")
    state = operator.logger.state()
    assert state.simulated
    assert max(value for _, value in state.acquisition.traces["velocity"]) > 19
    rig = load_rig(rig_file)
    clean, laden = reduce(rig, read_readings(rig, out)).points["friction_factor"]
    assert clean == pytest.approx(0.3164 / (20 * 0.0254 / 1.5e-5) ** 0.25, rel=0.02)
    assert laden / clean == pytest.approx(1 + 0.5 * 95 / 3600 / (1.2 * 20 * 5.067e-4), rel=0.02)


def test_by_eye_the_view_says_what_to_type_and_help_lists_the_keys(sit):
    operator = sit(source="eye")
    operator.see("Type dh_venturi [mm] dh_pipe [mm] with spaces between.")
    operator.press("?", "restore the point")
    operator.press("q", "Type the readings")  # any key only closes the help
    operator.press("z50 60\r", "Is the fan off?")
    operator.press("0 0,5\r", "Point 1 saved (zero)")
    operator.press("50 60\r30 40\rr#2 bumped\r", "Point 2 rejected")
    operator.press("u\r", "Point 2 counts again")
    operator.press("n№1 cold\r", "Note added to point 1")
    operator.press("r9\r", "no point 9")
    assert [(point.exclude, point.notes) for point in operator.logger.state().points] == [
        ("", ("cold",)),
        *[("", ())] * 2,
    ]


def test_a_resumed_view_shows_its_material_and_a_stopped_logger_refuses(sit):
    first = sit(source="eye")
    first.press("msand\rg60 kg/h\r48 131\r", "Point 1 saved")
    first.logger.stop()
    with pytest.raises(InputError, match="has stopped"):
        first.logger.type_readings("48 131")
    assert "series sand-60 sand, 60 kg/h" in sit(source="eye").screen


def test_a_failure_in_the_background_stops_the_logger_and_frees_its_log(sit, device, until, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    operator = sit(ports=[device.run(b"50,60\n").port])
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        operator.logger.take_point()
        until(lambda: not operator.logger.state().running)
    assert "No space left" in operator.logger.state().failure
    assert sit(ports=[device.port]).logger.state().points == ()


def record(character, down=1, key=0x41, kind=1):
    return struct.pack("<HxxiHHHHI", kind, down, 1, key, 0, ord(character), 0)


def test_a_windows_console_s_records_give_their_characters():
    arrow, alt_let_go, mouse = record("\0", key=0x26), record("°", down=0, key=0x12), record("x", kind=2)
    assert characters(record("à") + record("à", down=0) + arrow + record("ї") + mouse + alt_let_go) == "àї°"


CONSOLE = """
import ctypes, msvcrt, sys
from pneulab.logger.terminal.keys import keyboard
system = ctypes.WinDLL("kernel32", use_last_error=True)
sys.stdin = open("CONIN$", "r+b", buffering=0)
records, count = bytes.fromhex(sys.argv[1]), ctypes.c_ulong()
handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
with keyboard() as typed:
    assert system.WriteConsoleInputW(handle, records, len(records) // 20, ctypes.byref(count)), ctypes.get_last_error()
    assert (keys := typed()) == "\\xe0z", ascii(keys)
    assert typed() == ""
"""


@pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")
def test_on_a_windows_console_a_grave_is_a_letter_and_an_arrow_is_nothing():
    records = record("à") + record("\0", key=0x26) + record("z")
    command = [sys.executable, "-c", CONSOLE, records.hex()]
    done = subprocess.run(command, capture_output=True, timeout=90, creationflags=subprocess.CREATE_NO_WINDOW)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot suspend a program")
def test_ctrl_z_hands_the_terminal_back_and_keys_work_after_fg(spawn, rig_file, out, until):
    import termios

    def in_line_mode():
        return bool(termios.tcgetattr(view.terminal)[3] & termios.ICANON)

    view = spawn("log", rig_file, "--out", out, "--manual", terminal=True, process_group=0)
    view.expect("Type the readings")
    shell_s = termios.tcgetattr(view.terminal)
    shell_s[3] |= termios.ICANON
    for stop in (signal.SIGTSTP, signal.SIGSTOP):
        view.send_signal(stop)
        assert os.WIFSTOPPED(os.waitpid(view.pid, os.WUNTRACED)[1])
        assert in_line_mode() or stop == signal.SIGSTOP  # which no program sees coming
        termios.tcsetattr(view.terminal, termios.TCSANOW, shell_s)
        view.send_signal(signal.SIGCONT)
        until(lambda: not in_line_mode())
        view.press("n", "Note on the last")
        view.press("\x1b", "Type the readings")
    assert "Type fg to go on" in view.heard


def test_a_lost_zero_is_remembered_across_runs_until_one_counts(sit):
    first = sit(source="eye")
    first.press("z0 0\r")
    engine_of(first.logger).session.lose_zero("The board has restarted.")
    first.logger.stop()
    second = sit(source="eye")
    second.press("50 60\rz0 0\r50 60\rr#3\r50 60\r", "may have zeroed itself")
    assert ["reconnected" in row.flags for row in second.rows] == [False, True, False, False, True]


def test_a_zero_after_a_restart_under_flow_counts_only_with_the_fan_off(sit, write_rig, device, until):
    chance, level, boot = random.Random(0), [400, 480], []

    def line(_):
        if boot:
            level[:] = 0, 0
            return boot.pop()
        return b"%.2f,%.2f\r\n" % tuple(each + chance.gauss(0, 0.2) for each in level)

    operator = sit(write_rig(SENSORS), ports=[device.run(line).port])
    operator.see("STEADY")
    operator.press("z", "reads like a flow")
    boot.append(b"rst:0xf (BROWNOUT_RST),boot:0x13\r\n")
    operator.see("were not saved")  # a yes would now lift the flag with readings from before the restart
    operator.press("z", "restarted under flow")
    level[:] = -400, -480
    until(lambda: operator.logger.state().readouts[0].value < -399)
    operator.press("\x1bz", "Point 1 saved (zero")
    assert not operator.logger.state().zero_is_lost
