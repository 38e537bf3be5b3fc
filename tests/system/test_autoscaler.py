"""Autoscaler v2, which `ray up` starts, with nodes on this machine."""

from tests.engine.test_autoscaling import grow_and_shrink


def test_autoscaler_v2_grows_a_head_without_cpus_for_a_run_and_shrinks_after_it(tmp_path):
    grow_and_shrink(tmp_path, version=2, workers=1)
