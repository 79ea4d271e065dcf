"""What the lab says of a result: one sentence, and the offers that go with it."""

import math
from collections.abc import Mapping
from typing import Any

from lab.designs import LOWEST_DB, Outcome
from lab.setting import Setting

HEADROOM_DB = 0.2
"""How far under the highest SINR the offered target lies. Weights reach a little less than
covariances do."""
SHORTFALL_DB = 0.5
"""`reachable_level_db` is usually this close to the highest level, so only more is remarked on."""
SURPLUS_DB = 3.0
"""With twice the power that the sector needs, as much again must leave in other directions."""
USERS_SHARE_DB = 0.9
"""How far under its reach the offered level lies: about what the paper's array leaves its users."""


def sentence(setting: Setting, outcomes: Mapping[str, Outcome]) -> str:
    """Say what the weakest user gets from each design, and what each design pays."""
    robust, target = outcomes["robust"], f"{_plain(setting.sinr_db)} dB"
    found = {kind: one.measured for kind, one in outcomes.items() if one.measured}
    gets = _listed([f"{_sinr(min(one.worst_sinr))} ({kind})" for kind, one in found.items()])
    errors = _listed([_level(one.mse) for one in found.values()])
    pays = "the designs pay with radar pattern errors"
    if len(found) == 1:
        pays = "that design pays with a radar pattern error"
    result = f"the worst allowed error leaves the weakest user {gets}, and {pays} of {errors} dB"
    if robust.measured:
        return f"Against a target of {target}, {result}."
    if not robust.infeasible:
        refusal = f"No robust weights were found for {target}, which may be too near the limit"
    elif robust.max_sinr_db is None:
        refusal = "An error this large can cancel a user's signal, so no SINR can be guaranteed"
    else:
        refusal = (
            f"No design can guarantee {target} here, and the highest SINR that can be had is "
            f"{_plain(_floor(robust.max_sinr_db, 2))} dB"
        )
    return f"{refusal}; without a guarantee, {result}." if found else f"{refusal}."


def offers(setting: Setting, robust: Outcome, reach_db: float) -> list[dict[str, Any]]:
    """Return remarks on the setting, each with a button and the change that the button makes."""
    found = []
    if not robust.measured and (robust.max_sinr_db is not None or not robust.infeasible):
        highest = setting.sinr_db if robust.max_sinr_db is None else robust.max_sinr_db
        target = _floor(highest - HEADROOM_DB, 1)
        found.append(_offer("", f"Ask for {_plain(target)} dB", sinr_db=target))
    if not -SURPLUS_DB <= setting.level_db - reach_db <= SHORTFALL_DB:
        effect = "shortfall" if setting.level_db > reach_db else "surplus"
        remark = (
            f"This array can hold about {_level(reach_db)} dB over this sector, and is asked for "
            f"{_plain(setting.level_db)} dB. The {effect} adds to every design's pattern error."
        )
        level = _floor(reach_db - USERS_SHARE_DB, 1)
        found.append(_offer(remark, f"Ask for a beam of {_plain(level)} dB", level_db=level))
    return found


def _offer(remark: str, button: str, **change: float) -> dict[str, Any]:
    return {"remark": remark, "button": button, "change": change}


def _floor(value: float, decimals: int) -> float:
    return math.floor(value * 10**decimals) / 10**decimals


def _plain(value: float) -> str:
    return f"{value:zg}".replace("-", "−")


def _level(value: float) -> str:
    return f"{value:z.1f}".replace("-", "−")


def _sinr(value: float) -> str:
    return f"{_level(value)} dB" if value > LOWEST_DB else "nothing"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
