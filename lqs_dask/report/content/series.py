"""Say how a check followed its table through time, and what episodes it found."""

from ...documents.check import CheckDocument
from ...documents.plain import Values
from ...errors import counted, listing
from ..labels import amount, exact
from .tables import Table, more


def _times(episode: Values) -> list[str]:
    return [each if isinstance(each, str) else exact(each) for each in (episode["from"], episode["to"])]


def _episode_words(episode: Values, has_series: bool) -> str:
    where = f" in series {episode['series']}" if episode["series"] else " in the whole table" if has_series else ""
    start, end = _times(episode)
    during = f"at {start}" if start == end else f"from {start} to {end}"
    size = episode["size"] or 0.0
    if episode["kind"] == "stuck":
        what = f"is stuck at {exact(size)}{where} {during}"
    elif episode["kind"] == "shift":
        what = f"{'rises' if size > 0 else 'falls'} by about {amount(abs(size))}{where} from {start} on"
    else:
        what = f"is about {amount(abs(size))} {'higher' if size > 0 else 'lower'} than usual{where} {during}"
    others = f"; {episode['others']:,} other series jump at that time too" if episode["others"] else ""
    return f"{episode['column']!r} {what} (row {episode['first_row']}){others}"


def episodes_verdict(result: CheckDocument) -> str:
    """Return what the first lines of a check say of its episodes, or nothing."""
    if not result.episodes:
        return ""
    first = _episode_words(result.episodes[0], bool(result.series))
    if len(result.episodes) == 1:
        return f" There is 1 episode through time: {first}."
    return f" There are {len(result.episodes):,} episodes through time. The first: {first}."


def episodes_table(result: CheckDocument, most: int) -> Table:
    """List at most so many episodes."""
    episodes = result.episodes or ()
    lines = [
        (
            each["column"],
            each["kind"],
            (each["series"] or "all") + (f" and {each['others']:,} more" if each["others"] else ""),
            *_times(each),
            str(each["first_row"]),
            amount(each["size"] or 0.0),
        )
        for each in episodes[:most]
    ]
    header = ("column", "kind", "series", "from", "to", "first row", "size")
    return Table("Episodes", header, list(lines), text_columns=3, footer=more(len(episodes), most, "episodes"))


def episode_sentences(result: CheckDocument, most: int) -> list[str]:
    """State at most so many further episodes, and say which columns were taken for the time and the series."""
    if result.time is None:
        return []
    further = (result.episodes or ())[1:]
    said = [f"Episode: {_episode_words(each, bool(result.series))}." for each in further[:most]]
    if len(further) > most:
        said.append(f"The report and --json have {counted(len(further) - most, 'more episode')}.")
    series = f"for each {listing(result.series)}" if result.series else "as one series"
    return [*said, f"The rows were followed through {result.time!r}, {series}; --time and --series change that."]
