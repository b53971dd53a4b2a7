"""Two notes come with most rigs. They have their own tests, and other tests of messages pass them over."""

ROUTINE = {"meter-inlet-assumed", "zeros-used"}


def particular(messages):
    return [message for message in messages if not (message.level == "note" and message.code in ROUTINE)]
