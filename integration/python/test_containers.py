"""The image, the Compose file, and testbeds."""

import json
import os
import signal
import subprocess

import pytest

from harness import LARDER, ROOT, answered_share, background, eventually, leftovers, run


@pytest.fixture
def compose(stack):
    has_plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
    program = ["docker", "compose"] if has_plugin else ["docker-compose"]
    command = [
        "env",
        "LARDER_STAGE=prebuilt",
        *program,
        "-p",
        f"larder{os.getpid()}",
        "-f",
        ROOT / "integration/compose.yaml",
    ]
    stack.callback(run, *command, "down", "--timeout", "1", "--rmi", "local")
    return lambda *arguments, **options: run(*command, *arguments, **options)


def test_the_compose_cluster_caches_outlives_a_member_and_finds_it_at_a_new_address(stack, compose):
    compose("up", "--detach", "--build")
    r1, r2, r3 = (compose("ps", "--quiet", service).strip() for service in ("r1", "r2", "r3"))

    def inspect(container):
        return json.loads(run("docker", "inspect", container))[0]

    def status(container):
        return json.loads(run("docker", "exec", container, "/larder", "status", "--json"))

    eventually(lambda: inspect(r1)["State"]["Health"]["Status"] == "healthy")
    eventually(lambda: all(status(node)["cache"]["hits"] > 0 for node in (r1, r2, r3)))
    assert inspect(r1)["Config"]["User"] == "65532:65532"

    ((network, before),) = inspect(r3)["NetworkSettings"]["Networks"].items()
    consumer = background(
        stack, "docker", "exec", r2, "/consumer", "--count", "400", "--retries", "5", stdout=subprocess.PIPE
    )
    run("docker", "kill", r3)
    assert answered_share(consumer.communicate(timeout=60)[0]) >= 0.99

    squatter = run("docker", "run", "--detach", "--network", network, inspect(r3)["Image"]).strip()
    stack.callback(run, "docker", "rm", "--force", squatter)
    run("docker", "start", r3)
    assert inspect(r3)["NetworkSettings"]["Networks"][network]["IPAddress"] != before["IPAddress"]
    eventually(lambda: "/lab/r3" in [face["neighbour"] for face in status(r1)["faces"]])


def hit_ratios(*command):
    results = json.loads(run(LARDER, *command, "--json", timeout=900))["results"]
    return {row["strategy"]: row["hit_ratio"] for row in results}


@pytest.mark.parametrize(
    ("platform", "strategies"), [("local", "lcd,cluster-gain,ppcs,csc"), ("compose", "pf-cluster,pb-ncc")]
)
def test_a_testbed_agrees_with_the_simulator_and_leaves_nothing(platform, strategies):
    before, scenario = leftovers(), ["seven-routers", "--strategy", strategies]
    if "pb-ncc" in strategies:
        # It goes by measured delay, and the shipped producer is only as far as a testbed's timers put a replica.
        scenario += ["--set", "topology.producer_delay_ms=20"]
    assert hit_ratios("testbed", "run", *scenario, "--on", platform) == pytest.approx(
        hit_ratios("sim", *scenario), abs=0.03
    )
    assert leftovers() <= before


def test_an_interrupted_or_failed_compose_testbed_leaves_nothing(stack, tmp_path):
    before = leftovers()
    testbed = background(stack, LARDER, "testbed", "run", "seven-routers", "--on", "compose")
    eventually(lambda: len(leftovers() - before) > 4, within=120)
    testbed.send_signal(signal.SIGINT)
    assert testbed.wait(120) == 1 and leftovers() <= before

    # An image without a program to start.
    image = f"larder-broken-{os.getpid()}"
    run("docker", "build", "--tag", image, "-", input='FROM scratch\nENTRYPOINT ["/nothing"]')
    failed = subprocess.run(
        [LARDER, "testbed", "up", "seven-routers", "--on", "compose", "--image", image], cwd=tmp_path
    )
    run("docker", "image", "rm", image)
    assert failed.returncode == 1 and leftovers() <= before
