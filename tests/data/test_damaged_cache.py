"""A cached result that has been damaged on disk is built again, and never used."""

import numpy as np
import pytest

from bessmm.util.cache import load_or_build

PRICES = np.arange(1.0, 10_000)
DAMAGE = {
    "a block of zeros": lambda body: body[:8192] + bytes(4096) + body[12288:],
    "one bit": lambda body: body[:9000] + bytes([body[9000] ^ 1]) + body[9001:],
    "cut short": lambda body: body[:-1],
    "empty": lambda body: b"",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_built_again_and_then_kept(tmp_path, damage):
    path = tmp_path / "table.pickle"
    load_or_build(path, "1", PRICES.copy)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert (load_or_build(path, "1", PRICES.copy) == PRICES).all()
    assert (load_or_build(path, "1", lambda: pytest.fail("built again")) == PRICES).all()
