"""How much of each reserve the operators bought, from the study data's recent files."""

from datetime import date

import pandas as pd

from bessmm.data.study.sources import has_study_data, study_folder
from bessmm.data.study.tables import RECENT
from bessmm.errors import check_choice
from bessmm.markets import FCR, MFRR

HEADERS = {
    **{f"{market}_volume_mw": market for market in FCR},
    "mfrr_cm_up_volume_mw": "mfrr_up",
    "mfrr_cm_down_volume_mw": "mfrr_down",
    "UpProcuredMW": "mfrr_up",
    "DownProcuredMW": "mfrr_down",
}
SYNTHETIC_MW = 200.0


def bought_mw(zone: str, start: date, end: date) -> pd.Series:
    """The mean of these days by reserve: FCR in Sweden and DK2 together, and mFRR in the zone."""
    check_choice("zone with volumes", zone, RECENT)
    if not has_study_data():
        return pd.Series(SYNTHETIC_MW, [*FCR, *MFRR])
    parts = []
    for file in (name for name in RECENT[zone][1] if "fcr" in name or "mfrr" in name):
        rows = pd.read_csv(study_folder() / file)
        if "zone" in rows:
            rows = rows[rows["zone"] == zone.replace("SE", "SN")]
        day = rows["TimeDK" if "TimeDK" in rows else "time_start"].str[:10]  # both are local time
        rows = rows[day.between(str(start), str(end))]
        parts.append(rows.filter(HEADERS).rename(columns=HEADERS))
    return pd.concat(parts).mean()[[*FCR, *MFRR]]
