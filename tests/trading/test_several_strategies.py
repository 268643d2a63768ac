"""`bid` with a site file that lists several strategies for a backtest."""


def test_bid_asks_which_one_to_use(bessmm, own_files, tmp_path):
    (tmp_path / "site.toml").write_text("strategy = ['yesterday', 'simple']")
    line = "bid --site site.toml --day 2021-03-10 --out b.csv"
    assert "--strategy yesterday" in bessmm(line, *own_files)[0]
    assert not (tmp_path / "b.csv").exists()
    assert not bessmm(f"{line} --strategy yesterday", *own_files)[0]
