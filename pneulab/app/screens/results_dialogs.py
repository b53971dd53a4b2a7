"""The dialogs of the results screen: about one point, and for the options of the analysis."""

from collections.abc import Callable

import pandas as pd

from correlations.catalogue import FITTED_LAW, giving
from pneulab.app.curves import place_text
from pneulab.app.widgets import Dialog, box, button, captioned, entry, form, label, menu, submit
from pneulab.project.project import ANALYSIS_OPTIONS, Project
from pneulab_base.messages import Note


def ask_about_point(point: pd.Series, leave_out: Callable[[str], None], restore: Callable[[], None] | None) -> None:
    """Offer to leave out a row of the table of points, with a reason, or to `restore` it if that can be done."""
    dialog = Dialog(place_text(point["file"], int(point["line"])))
    is_excluded = bool(point["exclude"])

    def submitted(typed: dict[str, str]) -> None:
        dialog.close()
        leave_out(typed["reason"])

    with dialog.body, form(submitted, "stack"):
        if point["left_out"]:
            label(Note("It is not fitted: {reason}.", reason=point["exclude"] or point["left_out"]))
        if not is_excluded:
            if point["suspect"] and point["left_out"]:
                label(Note("To fit suspected outliers too, see Options."), "faint")
            with captioned(Note("Why should it be left out?")):
                entry(name="reason", autofocus=True, maxlength=200, required=True, size=44)
            label(Note("The reason is kept in the rig file. Your data file is not changed."), "faint")
        with box("line end"):
            dialog.cancel_button()
            if not is_excluded:
                submit(Note("Leave it out"), name="leave-out")
            elif restore:
                _closing_button(dialog, Note("Take it back"), restore, name="take-back")


def _closing_button(dialog: Dialog, title: Note, action: Callable[[], None], name: str) -> None:
    def clicked() -> None:
        dialog.close()
        action()

    button(title, clicked, "primary", name=name)


def ask_for_options(project: Project, saved: Callable[[], None]) -> None:
    """Let the user choose the options of the analysis. In each menu, the value "" is the default."""
    dialog = Dialog(Note("Options"))
    chosen = project.analysis_options
    other_laws = {law.name: law.label for law in giving("friction_factor") if law.refit and law is not FITTED_LAW}
    slips = {slip.name: slip.label for slip in giving("velocity_ratio")}

    def save(typed: dict[str, str]) -> None:
        project.choose(**{option: typed[option] for option in ANALYSIS_OPTIONS})
        saved()
        dialog.close()

    with dialog.body, form(save, "stack"):
        with captioned(Note("The form of the pipe's law")):
            menu({"": FITTED_LAW.formula, **other_laws}, chosen.get("law", ""), name="law")
        with captioned(Note("The particles' velocity, for methods that need it")):
            menu({"": Note("as the rig file says"), **slips}, chosen.get("slip", ""), name="slip")
        with captioned(Note("Suspected outliers")):
            menu({"": Note("leave them out"), "keep": Note("keep them")}, chosen.get("suspects", ""), name="suspects")
        dialog.save_buttons()
