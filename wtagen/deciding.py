"""Decisions on a recording."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .engines import check_engine, open_engine
from .inputs import ReadOptions, Recording, open_recording
from .reference import Frame, InputError, Result, Spec
from .reference.fixed import Floats
from .reference.parameters import parse_number
from .reference.survey import SURVEY_FRAMES, Scale, Survey
from .specs import Circuit, Params, describe

#: Without noise no result depends on `lanes`, so wider files are folded to keep builds short.
_FOLDED_LANES = 16


@dataclass(frozen=True)
class Decision:
    #: "decided", "timeout" or "end-of-input". In the last two, `winners` are merely the leaders.
    status: str
    #: Channel names, best first where the circuit ranks.
    winners: tuple[str, ...]
    #: The first frame that it used, counted from 0, and how many it used.
    first_frame: int
    frames: int
    steps: int
    #: Another channel was exactly level with the winner.
    tie: bool
    #: A value in the circuit reached the end of its word.
    saturated: bool
    #: The winner's value in the recording's units, if the circuit measures it.
    value: float | None = None


@dataclass
class Decisions:
    """Everything that `decide` found in one recording."""

    file: str
    channels: tuple[str, ...]
    spec: Spec
    #: The circuit's input changes by `gain` for one unit of the recording, about the reading `offset`.
    gain: float
    offset: float
    decisions: list[Decision] = field(default_factory=list)
    frames: int = 0
    #: Readings that lay outside the range of a sample, and readings that were missing.
    clipped: int = 0
    gaps: int = 0
    clocks_checked: int = 0
    #: What the reader assumed or left out.
    notes: list[str] = field(default_factory=list)


def decide(
    circuit: Circuit,
    data: str | os.PathLike[str] | Recording | ArrayLike,
    *,
    params: Params | None = None,
    engine: str = "hardware",
    gain: float | None = None,
    lowest: bool = False,
    options: ReadOptions | None = None,
    on_decision: Callable[[Decision], None] | None = None,
) -> Decisions:
    """Make decisions back to back through a file, or through a (frames, channels) array.

    The circuit is sized to the data. Its scale comes from the first 256 frames, unless `gain` gives the
    input for one unit of the data. `lowest` looks for the smallest channel. With `on_decision`, each
    decision goes there as it is made and is not kept, so that memory stays bounded.
    """
    check_engine(engine)
    if gain is not None and not (gain := parse_number("gain", gain)) > 0:
        raise InputError(f"gain must be above 0, not {gain:g}. To find the smallest channel, use --lowest")
    sign = -1.0 if lowest else 1.0
    with _opened(data, options) as recording:
        spec = _sized(circuit, params, recording)
        blocks = (sign * block for block in recording.blocks())
        head = _first_frames(blocks, 1 if gain else SURVEY_FRAMES)
        scale = spec.scale(Survey.of(head[: 1 if gain else SURVEY_FRAMES]), gain)
        found = Decisions(recording.name, recording.channels, spec, scale.gain, sign * scale.offset)
        for decision in _Run(found, scale, sign, engine).through(itertools.chain([head], blocks)):
            (on_decision or found.decisions.append)(decision)
        found.gaps, found.notes = recording.gaps, list(recording.notes)
    return found


def _opened(data: object, options: ReadOptions | None) -> AbstractContextManager[Recording]:
    if isinstance(data, str | os.PathLike):
        return open_recording(data, options or ReadOptions())
    return nullcontext(data if isinstance(data, Recording) else Recording.from_array(data))  # type: ignore[arg-type]


def _sized(circuit: Circuit, params: Params | None, recording: Recording) -> Spec:
    count = len(recording.channels)
    asked = (params or {}).get("neurons", count)
    if parse_number("neurons", asked) != count:
        raise InputError(f"{recording.name} has {count} channels, but neurons is {asked}. Leave neurons out")
    cls, values = describe(circuit, params)
    values["neurons"] = count
    if "lanes" in values and "lanes" not in (params or {}):
        values["lanes"] = min(values["lanes"], count)
    spec = cls.from_dict(values)
    if count > _FOLDED_LANES and "lanes" not in spec.given() and not spec.noise():
        return spec.replace(lanes=_FOLDED_LANES, samples_per_beat=_FOLDED_LANES)
    return spec


def _first_frames(blocks: Iterator[Floats], count: int) -> Floats:
    """At least so many frames, if there are that many."""
    head = [next(blocks)]
    while sum(map(len, head)) < count and (block := next(blocks, None)) is not None:
        head.append(block)
    return np.concatenate(head)


class _Run:
    """Feeds an engine, and turns its results into decisions."""

    def __init__(self, found: Decisions, scale: Scale, sign: float, engine: str) -> None:
        self._found, self._scale, self._sign, self._engine = found, scale, sign, engine
        self._first_frame = 0
        #: The offset of every frame from `_first_frame` on.
        self._offsets: list[float] = []

    def through(self, blocks: Iterable[Floats]) -> Iterator[Decision]:
        with closing(open_engine(self._found.spec, self._engine)) as engine:
            results: list[Result] = []
            for frames in self._frames(blocks):
                for result in engine.feed(frames):
                    results.append(result)
                    if result.last:
                        yield self._decision(results)
                        results = []
                self._found.clocks_checked = engine.clocks_checked

    def _frames(self, blocks: Iterable[Floats]) -> Iterator[list[Frame]]:
        """Lists of frames. One frame is held back, since the last must be marked as such."""
        found, constant = self._found, True
        waiting = np.empty((0, found.spec.neurons))
        for block in blocks:
            samples, offsets, clipped = self._scale.samples(found.spec, block, self._engine != "ideal")
            found.frames += len(block)
            found.clipped += clipped
            self._offsets += offsets.tolist()
            samples = np.concatenate([waiting, samples])
            constant = constant and bool((samples == samples[0]).all())
            waiting = samples[-1:]
            yield [Frame(row) for row in samples[:-1]]
        # Input that never changed can be trusted to stay so until the last decision has ended.
        yield [Frame(waiting[0], hold=constant, flush=not constant)]

    def _decision(self, results: Sequence[Result]) -> Decision:
        last, first_frame = results[-1], self._first_frame
        value = last.report.get("value")
        if value is not None:
            value = self._sign * self._scale.reading(value, self._offsets[last.frames - 1])
        self._first_frame += last.frames
        del self._offsets[: last.frames]
        return Decision(
            status=last.status.label,
            winners=tuple(self._found.channels[int(each.report["winner"])] for each in results),
            first_frame=first_frame,
            frames=last.frames,
            steps=last.steps,
            tie=any(each.report.get("tie") for each in results),
            saturated=last.saturated,
            value=value if last.status.label == "decided" else None,
        )
