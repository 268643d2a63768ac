"""The call to HiGHS (`solving`), and three shortcuts that only add speed."""
