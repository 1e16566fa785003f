"""People's own programs on testbeds, as local processes and under Compose."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from harness import CONSUMER, LARDER, PRODUCER, ROOT, answered_share, eventually, leftovers, run

MANUAL = (ROOT / "docs/testbeds.md").read_text()
# So that `larder` is the one under test, and `python3` has python-ndn.
PATH = os.pathsep.join([str(Path(LARDER).parent), str(Path(sys.executable).parent), os.environ["PATH"]])


def first_block(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def campus(tmp_path, monkeypatch):
    """The manual's folder, under a name that a shell, YAML and CSV would each trip over."""
    folder = tmp_path / 'my "campus", $HOME'
    shutil.copytree(ROOT / "examples/testbed", folder)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", PATH)
    return folder


def larder_testbed(*arguments, **options):
    return run(LARDER, "testbed", *arguments, **options)


def routers():
    return {router["name"]: router for router in json.loads(larder_testbed("status", "--json"))["routers"]}


@pytest.mark.parametrize("platform", ["local", "compose"])
def test_the_manuals_first_commands_make_two_programs_talk(campus, stack, platform):
    before = leftovers()
    up, *uses, down = [shlex.split(line) for line in first_block("sh").splitlines()]
    assert len(uses) <= 3
    stack.callback(run, *down, check=False)
    run(*up, "--on", platform)
    assert "Hello from the library" in "".join(run(*command) for command in uses)

    seen = routers()
    assert seen["gateway"]["lookups"] == 1, "the path of least delay leads through it"
    assert seen["lab"]["lookups"] == 0
    assert seen["dorm"]["page"].startswith("http://127.0.0.1:")
    with urllib.request.urlopen(seen["dorm"]["page"] + "status.json") as response:
        assert json.load(response)["name"] == "/lab/dorm"
    assert "WARN" not in larder_testbed("logs")

    larder_testbed("fail", "gateway", "dorm")
    ping = ["exec", "dorm", "--", "larder", "ping", "/hello", "--count", "1"]

    def is_answered_over_the_next_best_path():
        answered = subprocess.run([LARDER, "testbed", *ping], capture_output=True).returncode == 0
        return answered and routers()["lab"]["lookups"] > 0

    # Until routing has settled, the slow direct link can carry the pings.
    eventually(is_answered_over_the_next_best_path)

    run(*down)
    assert leftovers() <= before
    assert "asked for /hello/world" in larder_testbed("logs", "producer")
    assert "neighbour up" in larder_testbed("logs", "gateway")


def test_the_manuals_scenario_runs_python_ndn_programs_and_keeps_their_output(campus):
    Path("own.toml").write_text(first_block("toml"))
    report = json.loads(larder_testbed("run", "own.toml", "--json"))
    consumer, producer = report["applications"]
    assert consumer["exit_code"] == 0
    assert Path(consumer["log"]).read_text() == "Hello from the library\n"
    assert producer["state"] == "stopped"
    assert [node["name"] for node in report["results"][0]["nodes"]] == ["library", "gateway", "lab", "dorm"]


def test_the_shipped_scenario_runs_the_examples(campus):
    report = json.loads(larder_testbed("run", "applications", "--json", "--out", "report"))
    assert {each["name"]: each["exit_code"] for each in report["applications"]} == {
        "early": 0,
        "late": 0,
        "producer": None,
    }
    assert answered_share(Path("report/logs/applications/late.log").read_text()) == 1
    assert report["results"][0]["router_hit_ratio"] > 0
    assert "late" in Path("report/report.html").read_text()


def image_of(stack, folder, *programs):
    """An image with these programs at its root, and the libraries that they need."""
    folder.mkdir()
    for program in programs:
        shutil.copy(program, folder)
        for library in re.findall(r"/\S+", run("ldd", program, check=False)):
            (folder / library[1:]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(library, folder / library[1:])
    (folder / "Dockerfile").write_text("FROM scratch\nCOPY . /\n")
    image = f"larder-programs-{os.getpid()}"
    run("docker", "build", "--force-rm", "--tag", image, folder)
    stack.callback(run, "docker", "image", "rm", image)
    return image


def test_applications_run_in_their_images_under_compose(campus, stack):
    image = image_of(stack, campus / "image", PRODUCER, CONSUMER)
    before = leftovers()
    Path("images.toml").write_text(f"""
        topology.links = [["a", "b"]]
        application = [
            {{ router = "a", image = "{image}", command = ["/producer"], background = true }},
            {{ router = "b", image = "{image}", command = ["/consumer"], wait_for = "/example" }},
            {{ router = "b", image = "{image}", command = ["/consumer", "--no-such-flag"], name = "wrong" }},
        ]""")
    command = [LARDER, "testbed", "run", "images.toml", "--on", "compose", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    codes = {each["name"]: each["exit_code"] for each in json.loads(done.stdout)["applications"]}
    assert codes == {"consumer": 0, "producer": None, "wrong": 2}
    assert answered_share(Path("larder-logs/applications/consumer.log").read_text()) == 1
    assert leftovers() <= before
