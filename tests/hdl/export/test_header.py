"""The C header, through real compilers."""

import shutil

import pytest
from exported import every_circuit, small, succeed, tunable

from wtagen.hdl.axi import regmap
from wtagen.hdl.axi.packing import result_data
from wtagen.hdl.export.design import Design
from wtagen.hdl.export.header import header

pytestmark = [
    pytest.mark.filterwarnings("ignore::wtagen.reference.WtagenWarning"),
    pytest.mark.skipif(not (shutil.which("cc") and shutil.which("c++")), reason="no C and C++ compilers"),
]
STRICT = "-Wall -Wextra -Wconversion -Wundef -pedantic -Werror"


@every_circuit
def test_a_program_reads_a_result_and_the_registers(tmp_path, circuit):
    spec = tunable(small(circuit, 6))
    packing, table = result_data(spec), regmap.parameters(spec)
    for name in ("one", "two"):
        (tmp_path / f"{name}.h").write_text(header(Design(spec, name)))
    # The far end of each word shows a wrong size, sign or place.
    fields = {name: slot.word.min or slot.word.max for name, slot in packing.slots.items()}
    data = packing.pack(fields).to_bytes(packing.bits // 8, "little")
    scales = {n: f"ONE_RESULT_{n.upper()}_SCALE" if s.word.fraction else 1 for n, s in packing.slots.items()}
    shown = {f"(double)result.{name} / {scales[name]}": value for name, value in fields.items()}
    for name, each in spec.register_map.items():
        shown[f"(double)TWO_REG_{name.upper()}"] = table[name].offset
        for kind, value in zip(("RESET", "MIN", "MAX"), (each.value, *each.limits), strict=True):
            shown[f"ONE_{name.upper()}_{kind} / ONE_{name.upper()}_SCALE"] = value
    includes = "".join(
        f"#include {each}\n" for each in ('"one.h"', '"two.h"', '"one.h"', "<stdio.h>", "<string.h>")
    )
    prints = "".join(f'printf("%.17g\\n", {each});\n' for each in shown)
    (tmp_path / "main.c").write_text(
        f"{includes}int main(void) {{\nunsigned char bytes[] = {{{', '.join(map(str, data))}}};\n"
        f"one_result_t result;\nmemcpy(&result, bytes, sizeof bytes);\n{prints}return 0;}}\n"
    )
    succeed(
        f"cc -std=c89 {STRICT} -fsyntax-only main.c && c++ -x c++ {STRICT} -fsyntax-only main.c", tmp_path
    )
    printed = succeed(f"cc {STRICT} main.c -o main && ./main", tmp_path)
    assert [float(line) for line in printed.split()] == list(shown.values())
