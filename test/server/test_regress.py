"""make installcheck, in each mode that must give the same output; and the isolation specs."""

import subprocess

import pytest

from scripts.cluster import ROOT, pg_config


def installcheck(server, output, settings, tests=None):
    options = " ".join(f"-c {name}={value}" for name, value in settings.items())
    command = ["make", "-s", "-C", ROOT, "installcheck", f"EXTRA_REGRESS_OPTS=--outputdir={output}"]
    done = subprocess.run(
        [*command, *([f"REGRESS={tests}"] if tests else [])],
        env={
            **server.environment(),
            "PGOPTIONS": options,
            "PG_CONFIG": str(pg_config("bindir") / "pg_config"),
        },
        capture_output=True,
        text=True,
    )
    differences = output / "regression.diffs"
    if done.returncode == 0:
        return ""
    details = differences.read_text() if differences.exists() else ""
    return f"installcheck failed:\n{details or done.stdout + done.stderr}"


MODES = {
    "default": {},
    "preloaded": {"session_preload_libraries": "cpselect"},
    "without our plan nodes": {"cpselect.direct_scan": "off"},
    "jit": {"session_preload_libraries": "cpselect", "jit_above_cost": 0},
}


@pytest.mark.parametrize("mode", MODES)
def test_on_the_cpu(server, tmp_path, mode):
    differences = installcheck(server, tmp_path, MODES[mode])
    assert not differences, differences


@pytest.mark.gpu
def test_on_the_gpu(server, tmp_path, cuda_settings):
    differences = installcheck(server, tmp_path, {**cuda_settings, "cpselect.device": "gpu"})
    assert not differences, differences


@pytest.mark.gpu
def test_a_broken_kernel_fails_the_suite(server, installed, tmp_path, interpreter_settings):
    broken = installed.publish(ROOT / "build/ptx/broken.so")
    settings = {"cpselect.cuda_module": broken, "cpselect.device": "gpu"}
    differences = installcheck(server, tmp_path, settings, "00_setup distributions")
    assert "distributions.out" in differences and "00_setup.out" not in differences


def test_isolation(server, tmp_path):
    program = pg_config("pgxs").parent.parent / "test/isolation/pg_isolation_regress"
    options = [f"--inputdir={ROOT}/test/isolation", f"--outputdir={tmp_path}"]
    options += [f"--bindir={pg_config('bindir')}", "--load-extension=cpselect"]
    done = subprocess.run(
        [program, *options, "direct_scan"], env=server.environment(), capture_output=True
    )
    assert done.returncode == 0, (tmp_path / "regression.diffs").read_text()
