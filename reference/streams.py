"""What goes into a circuit and what comes out: frames, results, and the ports that carry them."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field

from .fixed import FLAG, Flags, Floats, Format
from .spec import Spec

#: The count of dropped frames stops at its largest value.
DROPPED = Format(16).about("frames dropped since reset, for their length or their context")


class Status(enum.IntEnum):
    """How a decision ended."""

    DECIDED = 0
    TIMEOUT = 1
    END_OF_INPUT = 2
    #: A register or a tag was out of range, such as a k above `neurons`.
    REFUSED = 3

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True, eq=False)
class Frame:
    """One sample for each neuron, in counts."""

    samples: Floats
    context: int = 0
    #: Run on with this frame until the decision ends.
    hold: bool = False
    #: No more input follows: end the decision when this frame is used up.
    flush: bool = False
    #: For a circuit with a mask: which neurons take part. All do by default.
    mask: Flags | None = None
    #: Values of the circuit's own `tags`. Those left out are 0.
    tags: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """One beat of the output stream."""

    context: int
    status: Status
    #: The decision has no more results.
    last: bool
    steps: int
    frames: int
    saturated: bool
    #: The circuit's own fields, such as `winner`.
    report: Mapping[str, float]

    @classmethod
    def from_fields(cls, fields: Mapping[str, float]) -> "Result":
        """The inverse of `fields`."""
        report = dict(fields)
        return cls(
            int(report.pop("context")),
            Status(int(report.pop("status"))),
            bool(report.pop("last")),
            int(report.pop("steps")),
            int(report.pop("frames")),
            bool(report.pop("saturated")),
            report,
        )

    def fields(self) -> dict[str, float]:
        """Every field, named as in `result_fields`."""
        own = {name: float(value) for name, value in vars(self).items() if name != "report"}
        return own | dict(self.report)


def beat_fields(spec: Spec) -> dict[str, Format]:
    """What a beat of the input stream carries beside its samples."""
    return {
        "context": Format.holding(0, spec.contexts - 1).about("the problem that this belongs to"),
        "last": FLAG.about("the frame's last beat"),
        "hold": FLAG.about("with the last beat: run on with this frame until the decision ends"),
        "flush": FLAG.about("with the last beat: end the decision when this frame is used up"),
        **spec.tags,
    }


def sample_fields(spec: Spec) -> dict[str, Format]:
    """What a beat carries for each of its `samples_per_beat` neurons."""
    mask = {"mask": FLAG.about("the neuron takes part")} if spec.maskable else {}
    return {"samples": spec.sample_word.about("a neuron's sample, lowest index first")} | mask


def progress_fields(spec: Spec) -> dict[str, Format]:
    """What the skeleton counts during a decision."""
    count = Format.holding(0, spec.longest)
    return {
        "steps": count.about("the time taken, in steps"),
        "frames": count.about("frames used"),
        "saturated": FLAG.about("a value reached the end of its word during the decision"),
    }


def result_fields(spec: Spec) -> dict[str, Format]:
    """What a beat of the output stream carries."""
    header = {
        "context": beat_fields(spec)["context"],
        "status": Format(2).about(
            "0 decided, 1 timed out, 2 end of input, 3 refused: a register or tag is out of range"
        ),
        "last": FLAG.about("the decision's last result"),
    }
    return header | progress_fields(spec) | spec.report


def input_ports(spec: Spec) -> dict[str, Format]:
    """The core's inputs, but for the clock. Each element of a bus, such as `i_samples`, stands alone."""
    return {
        "rst": FLAG.about("synchronous reset, active high"),
        "i_valid": FLAG.about("a beat is on offer"),
        "o_ready": FLAG.about("the result on offer is taken"),
        **{f"i_{name}": word for name, word in beat_fields(spec).items()},
        **{
            f"i_{bus}[{n}]": w for bus, w in sample_fields(spec).items() for n in range(spec.samples_per_beat)
        },
        **{name: register.word for name, register in spec.register_map.items()},
    }


def output_ports(spec: Spec) -> dict[str, Format]:
    """The core's outputs."""
    payload = {f"o_{name}": word for name, word in result_fields(spec).items()}
    ready, valid = FLAG.about("the beat on offer is taken"), FLAG.about("a result is on offer")
    return {"i_ready": ready, "o_valid": valid, "dropped": DROPPED, **payload}
