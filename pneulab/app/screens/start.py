"""The first screen of an empty folder: bring readings, or try an example."""

from pneulab.app.view import View
from pneulab.app.widgets import Dialog, box, button, label, node, on
from pneulab_base.messages import Note


class StartScreen:
    """The user's own readings on top, and under them three other ways to begin."""

    def __init__(self, view: View) -> None:
        with box("start"):
            node("h1", Note("From a pipe's readings to its law, a report and a design"))
            with box("card own"):
                node("h2", Note("Start with your readings"))
                label(Note("Any sheet will do, as it is: a workbook, a CSV file or a logger's output."), "faint")
                ways_to_add()
            with box("offers"):
                with box("card"):
                    node("h2", Note("Look at an example"))
                    label(Note("Simulated tests of air, sand and gravel, and a plant's route."), "faint grow")
                    button(Note("Open the example"), lambda: view.open_example("example"), name="example")
                with box("card"):
                    node("h2", Note("Practise on the emulator"))
                    label(Note("A simulated rig: set the fan, wait for steady readings, take points."), "faint grow")
                    button(Note("Open the emulator"), lambda: view.open_example("emulator"), name="emulator")
                with box("card"):
                    node("h2", Note("Measure on your rig"))
                    label(Note("Describe the rig, then log from its instruments or by eye."), "faint grow")
                    button(Note("Describe the rig"), lambda: view.go("rig"), name="describe")


def ways_to_add() -> None:
    """Add the buttons for bringing in readings. Dropping a file and pasting cells work anywhere on the page."""
    with box("drop"):
        label(Note("Drop a file here, or"))
        with box("line wrap centred"):
            chooser = node("button", Note("Choose a file"), "primary", name="choose")
            chooser.on("click", js_handler="() => pneulab.chooseFile()")
            button(Note("Paste cells"), _ask_for_cells, name="paste")


def _ask_for_cells() -> None:
    dialog = Dialog(Note("Paste cells"), "wide")
    with dialog.body:
        label(Note("Copy the table in Excel, with its headers, and paste it here."), "faint")
        node("textarea", rows=14, name="cells", autofocus=True, wrap="off", spellcheck=False)
        with box("line end"):
            dialog.cancel_button()
            adder = node("button", Note("Add these readings"), "primary", name="add-cells")
            on(adder, "click", lambda _: dialog.close(), "pneulab.once(e) && pneulab.sendTypedCells()")
