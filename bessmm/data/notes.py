"""A count of everything that reading and cleaning dropped, filled or changed."""

from typing import NamedTuple

from bessmm.errors import notices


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
        for sentence in self.sentences():
            notices.warning(sentence)
