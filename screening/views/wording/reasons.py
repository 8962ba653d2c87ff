"""The reasons that results give, with a label and a unit for each number.

The results keep their own words, since programs read those in JSON and in piped text.
"""

import re

_REWORDINGS = {
    r"frequency moves at (\S+) Hz/s, faster than (\S+)": r"RoCoF is \1 Hz/s, beyond \2 Hz/s",
    r"(\S+) pu at bus (\d+) is (below|above) (\S+)": r"the voltage at bus \2 is \1 pu, \3 \4 pu",
    r"( Hz, (?:below|above) [\d.]+)$": r"\1 Hz",
    r"synchronism at (\S+) s": r"synchronism \1 s after the disturbance begins",
    r"is out of step from (\S+) s, until it is parted": (
        r"slips a pole \1 s after the disturbance begins, before it is tripped or separated"
    ),
    r"^not sooner than": "it fails if it is done sooner than",
    r"does not separate the references": "it leaves two coherent groups in one island",
}


def with_units(reason: str) -> str:
    """One reason, in the terms of planning studies."""
    for pattern, replacement in _REWORDINGS.items():
        reason = re.sub(pattern, replacement, reason)
    return reason
