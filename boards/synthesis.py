"""The Yosys script that turns a core into a netlist."""

#: Yosys would merge a chain of adders into a tree of full adders, which takes half as much logic again
#: as a carry chain for each. It leaves sums alone that are marked to be kept.
_CARRY_CHAINS = (
    "proc",
    "flatten",
    "opt -nodffe -nosdff",
    "wreduce",
    "opt_clean",
    "select -set sums t:$add t:$sub %u %co:+[Y] w:* %i",
    "setattr -set keep 1 @sums",
    "alumacc t:$add t:$sub",
    "setattr -unset keep @sums",
)


def synthesis_script(command: str, top: str, lane: str | None = None) -> list[str]:
    """`command` is a family's, with its options. The netlist is written to netlist.json.

    The module `lane` is synthesised once and then copied. That is far quicker for many lanes, and it
    stops Yosys from merging the registers with which each lane copies its inputs.
    """
    script = [f"{command} -top {top} -run :coarse", *_CARRY_CHAINS, f"{command} -top {top} -run coarse:"]
    if lane:
        script.insert(0, f"setattr -mod -set keep_hierarchy 1 {lane}")
        script += [f"setattr -mod -unset keep_hierarchy {lane}", "flatten -noscopeinfo"]
    return [*script, "write_json netlist.json"]
