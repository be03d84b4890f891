"""The names that the header must give to its arrays' entries, since a caller goes by them."""

from ..reduction.draft import Draft

Names = dict[str, list[str]]


def names_of(draft: Draft) -> Names:
    """By their keys in the program's notes, and in the order of the `Wiring`."""
    n, m, count = len(draft.A), draft.B.width, draft.load.width
    states = draft.table("plant.states") or [f"x{i + 1}" for i in range(n)]
    inputs = draft.table("plant.inputs") or [f"u{i + 1}" for i in range(m)]
    outputs, known = draft.table("observer.outputs") or [], draft.table("load.known")
    loads = ["load"] if count == 1 else [f"load {i + 1}" for i in range(count)]
    measured, estimated = loads * (known == "measured"), loads * (known == "estimated")
    others = _each("estimated ", estimated)
    others += _each("offset of ", outputs) if "offsets" in draft.told else []
    previous = _each("previous ", inputs) if "u_prev" in draft.states else []
    setpoints = _each("set point of ", draft.table("setpoint.outputs") or [])
    ages = range(len(draft.commands) - 1 if draft.design.get("knows_delay") else 0, 0, -1)
    sent = [f"{name} sent {age} step{'s' * (age > 1)} ago" for age in ages for name in inputs]
    told = _each("predicted " if ages else "estimated " if outputs else "", states)
    return {
        "states": told + previous + setpoints + measured + others,
        "inputs": inputs,
        "memory": (_each("prior of ", states) if outputs else []) + others + previous + sent,
        "measured": (outputs or states) + setpoints + measured,
    }


def _each(words: str, names: list[str]) -> list[str]:
    return [words + name for name in names]
