"""A pytest plug-in for several ranks: rank 0 reports, and a failure on any rank fails the test."""

import os
import sys
import time

import pytest

# How long a failed rank waits for the others, which may be stuck in a call that it never made.
GRACE_SECONDS = 15


class SharedOutcome:
    """Gives each phase of a test the same outcome on every rank."""

    def __init__(self, world):
        self.comm = world.Dup()

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session):
        if self.comm.rank > 0:
            reporter = session.config.pluginmanager.get_plugin("terminalreporter")
            reporter._tw._file = open(os.devnull, "w")  # noqa: SIM115

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item):
        report = yield
        failure = f"[rank {self.comm.rank}]\n{report.longreprtext}" if report.failed else None
        self._meet(item, failure)
        skip = report.longrepr if report.skipped and report.when == "setup" else None
        failures, skips = zip(*self.comm.allgather((failure, skip)), strict=True)
        if any(failures) and not report.failed:
            report.outcome, report.longrepr = "failed", next(filter(None, failures))
        elif any(skips) and report.passed:
            report.outcome, report.longrepr = "skipped", next(filter(None, skips))
        return report

    def _meet(self, item, failure):
        """Wait for all ranks. A failed rank that waits in vain reports and ends the run."""
        barrier = self.comm.Ibarrier()
        deadline = time.monotonic() + GRACE_SECONDS
        while not barrier.Test():
            if failure and time.monotonic() > deadline:
                print(f"\nFAILED {item.nodeid} {failure}", file=sys.stderr, flush=True)
                self.comm.Abort(1)
            time.sleep(0.0005)
