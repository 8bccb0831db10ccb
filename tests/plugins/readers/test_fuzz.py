import subprocess
import sys
from pathlib import Path

import pytest

FUZZER = Path(__file__).parents[3] / "benchmarks" / "bench_fuzz.py"


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time need Linux")
def test_a_damaged_file_gives_a_table_or_a_clear_error():
    done = subprocess.run([sys.executable, FUZZER, "--quick"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
