"""Importing this loads matplotlib, so that a thread or a second process can do so ahead of need."""

import bench.report.plotting  # noqa: F401
