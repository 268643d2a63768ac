"""What `--out` names stays what it was: a link, a pipe, or a file that only its owner may read."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bessmm.util.files import atomic_path, write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")

DAY = "--rules current --strategy simple"
COMMANDS = {
    "import": "import spot.csv --out {}",
    "forecast": "forecast --series spot --week 2021-03-08 --out {}",
    "bid": f"bid {DAY} --day 2021-03-10 --out {{}}",
    "plot": f"bid {DAY} --day 2021-03-10 --out other.csv --plot {{}}",
    "settle": "settle bids.csv --out {}",
}


@pytest.fixture(params=COMMANDS)
def command(request, bessmm, own_files):
    """Gives the path that a command writes, how that file starts, and a function that runs it."""
    Path("spot.csv").write_text("time,spot\n2021-03-10T00:00Z,5\n2021-03-10T01:00Z,6\n")
    Path("bids.csv").write_text("time,market,size_mw,price_eur\n2021-03-10T00:00Z,fcr_n,0.5,0\n")
    name, start = ("out.png", b"\x89PNG") if request.param == "plot" else ("out.csv", b"time,")

    def run():
        data = [] if request.param == "import" else own_files
        return bessmm(COMMANDS[request.param].format(name), *data)[0]

    return Path(name), start, run


def test_a_link_is_followed_and_its_target_keeps_its_mode(command):
    out, start, run = command
    (target := Path("target")).touch(0o600)
    out.symlink_to(target)
    assert not run()
    assert out.is_symlink() and target.read_bytes().startswith(start)
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_pipe_is_written_into(command):
    out, start, run = command
    os.mkfifo(out)
    # The pipe is open at both ends beforehand, so that the test cannot hang if it is replaced.
    reader = os.open(out, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(reader, True)
    with open(reader, "rb") as pipe, ThreadPoolExecutor() as pool:
        with out.open("wb"):
            received = pool.submit(pipe.read)
            assert not run()
        assert out.is_fifo() and received.result().startswith(start)


def test_a_backtest_follows_links_and_keeps_modes(bessmm, own_files):
    Path("real").mkdir()
    Path("out").symlink_to("real")
    line = f"backtest {DAY} --start 2021-03-10 --end 2021-03-10 --out out"
    assert not bessmm(line, *own_files)[0]
    results = [Path("real", name) for name in ("summary.csv", "summary.png", "report.html")]
    for path in results:
        path.chmod(0o600)
    assert not bessmm(line, *own_files)[0]
    assert {stat.S_IMODE(path.stat().st_mode) for path in results} == {0o600}


def test_a_link_to_nothing_gets_its_target(tmp_path):
    (tmp_path / "link").symlink_to("new/target")
    write("text", tmp_path / "link")
    assert (tmp_path / "new" / "target").read_text() == "text"


def test_a_private_file_is_private_while_it_is_written_and_survives_a_failure(tmp_path):
    (path := tmp_path / "private").touch(0o600)
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o600
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and not path.read_text()


def test_a_link_to_itself_is_refused(command):
    out, _, run = command
    out.symlink_to(out)
    assert "Cannot write" in run()


def test_the_bids_cannot_replace_their_picture_through_a_link(bessmm, own_files):
    Path("b.csv").symlink_to("b.png")
    line = f"bid {DAY} --day 2021-03-10 --out b.csv --plot b.png"
    assert "another name" in bessmm(line, *own_files)[0] and not Path("b.png").exists()
