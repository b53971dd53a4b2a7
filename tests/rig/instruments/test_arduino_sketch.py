"""The example sketch compiles and links for an Uno with Debian's AVR tools."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SKETCH = Path(__file__).parents[3] / "examples" / "averaging_logger" / "averaging_logger.ino"
BOARDS = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = BOARDS / "cores" / "arduino"
CORE_FILES = ("main.cpp", "wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "abi.cpp", "Print.cpp")
CORE_FILES += ("HardwareSerial.cpp", "HardwareSerial0.cpp")
UNO_FLASH_BYTES = 32_256  # without its boot loader
HAS_TOOLS = CORE.is_dir() and shutil.which("avr-gcc") is not None


@pytest.mark.slow
@pytest.mark.skipif(not HAS_TOOLS and not os.environ.get("PNEULAB_NEEDS_AVR"), reason="needs arduino-core-avr, gcc-avr")
def test_the_sketch_builds_for_an_uno(tmp_path):
    program = tmp_path / "sketch.elf"
    command = ["avr-gcc", "-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
    command += ["-std=gnu11", "-std=gnu++11"]
    command += [f"-I{CORE}", f"-I{BOARDS / 'variants' / 'standard'}", "-include", "Arduino.h", "-o", program]
    command += [*(CORE / name for name in CORE_FILES), "-x", "c++", SKETCH, "-lm"]
    built = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert built.returncode == 0, built.stderr
    sizes = subprocess.run(["avr-size", program], capture_output=True, encoding="utf-8", check=True).stdout
    assert 0 < int(sizes.splitlines()[1].split()[0]) < UNO_FLASH_BYTES
