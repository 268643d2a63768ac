"""Site files that are far from what is expected, and changes to them that come from NumPy."""

import gzip

import numpy as np
import pytest

from bessmm import BessmmError, load_site
from bessmm.site_file import read_options

WRONG = {
    "large": (b"# nothing\n" * 200_000, "too large for a site file"),
    "large once unpacked": (gzip.compress(b"# nothing\n" * 200_000), "too large for a site file"),
    "1,000 lists": (b"market = " + b"[" * 1000 + b"]" * 1000, "lists within lists"),
    "300 lists": (b"market = " + b"[" * 300 + b"]" * 300, "Give text in quotes"),
    "400 digits": (b"power_mw = " + b"9" * 400, "power_mw .* too many digits"),
    "400 digits in a count": (b"every = " + b"9" * 400, "every .* too many digits"),
    "5,000 digits": (b"power_mw = " + b"9" * 5000, "too many digits"),
    "a long list": (b"power_mw = [" + b"1," * 5000 + b"]", "Give a number"),
    "a tilde": (b"prices = '~prices.csv'", "Cannot read .*~prices.csv"),
}


@pytest.mark.parametrize(("content", "words"), WRONG.values(), ids=WRONG)
def test_a_wrong_file_is_refused_in_a_few_words(tmp_path, content, words):
    (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(BessmmError, match=words) as error:
        load_site(tmp_path / "site.toml")
    assert len(str(error.value)) < 400


def test_a_tilde_is_the_home_folder_or_else_part_of_a_name(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "site.toml").write_text("prices = '~prices.csv'\nforecast = '~/own.csv'")
    options = read_options(tmp_path / "site.toml")
    assert options == {"prices": tmp_path / "~prices.csv", "forecast": tmp_path / "home/own.csv"}


@pytest.mark.parametrize("power_mw", [np.float64(4), np.float32(4), np.int64(4)])
def test_a_change_may_come_from_numpy(tmp_path, own_files, power_mw):
    (tmp_path / "site.toml").write_text(f"prices = '{own_files[1]}'\nzone = 'DK2'")
    changes = {"power_mw": power_mw, "fcr_size_mw": np.arange(1, 3), "market": []}
    _, settings = load_site(tmp_path / "site.toml", **changes)
    assert (settings.battery.power_mw, settings.fcr_sizes_mw, settings.markets) == (4, (1, 2), None)


@pytest.mark.parametrize("key", ["power_mw", "export_limit_mw", "gap"])
def test_a_change_with_too_many_digits_is_refused(tmp_path, key):
    (tmp_path / "site.toml").write_text("rules = 'current'")
    with pytest.raises(BessmmError, match="too many digits"):
        load_site(tmp_path / "site.toml", **{key: 10**400})
