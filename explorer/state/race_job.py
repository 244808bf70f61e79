"""The worker's job for one press of Run."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..runs.limits import Limits
from ..runs.own_data import OwnData
from ..runs.pace import Pace
from ..runs.record import RunRecord
from .scheduler import Job


class RaceEvents(NamedTuple):
    """What the job calls, on the worker's thread.

    Attributes:
        begin: gets the runs of each race as it starts.
        fail: gets an error, and the run that it ended. That is None if it ended them all.
        settle: is called whenever a record has been given its Run.
        finish: is called after the last race, unless the job was stopped.
    """

    begin: Callable[[list[RunRecord]], None]
    fail: Callable[[Exception, RunRecord | None], None]
    settle: Callable[[], None]
    finish: Callable[[], None]


def race_job(
    races: Sequence[list[RunRecord]],
    limits: Limits,
    own_data: Mapping[str, OwnData],
    pace: Pace,
    events: RaceEvents,
) -> Job:
    """Run the races one after another. They share the seconds that the `limits` allow."""
    try:
        from ..runs.race import prepare, race

        seconds = limits.seconds
        for rivals in races:
            events.begin(rivals)
            experiment = yield from prepare(rivals, limits, own_data)
            seconds -= yield from race(rivals, experiment, limits, seconds, events.fail, events.settle, pace)
    except Exception as error:
        events.fail(error, None)
        for rivals in races:
            for record in rivals:
                record.outcome = record.outcome or "failed"
    events.finish()
