"""A count of everything that reading and cleaning dropped, filled or changed."""

from typing import NamedTuple

from bessmm.errors import notices, routine_notices

# What happens on some days of any long run, mostly because of the small gaps in real data.
FILLED_WITH_SPOT = "gaps filled with spot"
BRIDGED = "short gaps bridged"
NOT_BID_FOR_A_GAP = "not bid by hindsight, for a gap in the data"
LEFT_OUT_OF_THE_MEAN = "missing, so left out of the day's mean"
SPOT_STANDS_IN = "no recent price, so spot stands in"
SIMPLE_STANDS_IDLE = "no bid, as no reserve could be held all day at a profit"
PRICED_BY_THE_HOUR = "priced by the hour, so bid alike in all four quarters"
NO_IMBALANCE_PRICE = "no price in some hours, so the regulating prices or spot stand in"
ROUTINE = {
    PRICED_BY_THE_HOUR,
    NO_IMBALANCE_PRICE,
    SIMPLE_STANDS_IDLE,
    SPOT_STANDS_IN,
    FILLED_WITH_SPOT,
    BRIDGED,
    NOT_BID_FOR_A_GAP,
    LEFT_OUT_OF_THE_MEAN,
}


class Note(NamedTuple):
    series: str
    action: str
    number: int
    unit: str


class Notes(list[Note]):
    def add(self, series: str, action: str, number: int, unit: str = "hours") -> None:
        if number:
            self.append(Note(series, action, int(number), unit))

    def remark(self, sentence: str) -> None:
        """Something to say once, as it stands."""
        self.append(Note("", sentence, 0, ""))

    def sentences(self) -> list[str]:
        """One sentence for each action, however many series and files it touched."""
        totals: dict[tuple[str, str], dict[str, int]] = {}
        for series, action, number, unit in self:
            by_series = totals.setdefault((action, unit), {})
            by_series[series] = by_series.get(series, 0) + number
        return [
            f"{action[0].upper()}{action[1:]} ({unit}): "
            + ", ".join(f"{series} {number:,}" for series, number in by_series.items())
            + "."
            if unit
            else action
            for (action, unit), by_series in totals.items()
        ]

    def announce(self) -> None:
        routine = Notes(note for note in self if note.action in ROUTINE).sentences()
        for sentence in self.sentences():
            (routine_notices if sentence in routine else notices).warning(sentence)
