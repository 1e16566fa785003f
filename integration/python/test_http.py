"""The status page in a real browser, and the metrics in Prometheus's own parser."""

import json
import re
import urllib.request

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness import CONSUMER, PRODUCER, ROOT, Node, eventually, run


@pytest.fixture
def busy_node(stack, tmp_path):
    node = Node.on_loopback(stack, tmp_path / "node", 'node.name=/<script>alert("x")<%2Fscript>')
    node.client(PRODUCER, "--prefix", "/<script>")
    eventually(lambda: node.has_route("/%3Cscript%3E"))
    run(*node.as_client, CONSUMER, "--prefix", "/<script>", "--count", "20", "--catalogue", "1")
    return node


def read(node, path):
    with urllib.request.urlopen(f"http://127.0.0.1:{node.port('http')}{path}") as response:
        return response.read().decode()


def test_the_page_shows_live_figures_their_history_and_names_as_text(busy_node, tmp_path):
    eventually(lambda: json.loads(read(busy_node, "/history.json"))[-1]["lookups"] == 20)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    browser = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking", offline]
    address = f"http://127.0.0.1:{busy_node.port('http')}/"
    page = run(*browser, f"--user-data-dir={tmp_path}/profile", "--virtual-time-budget=3000", "--dump-dom", address)
    assert page.count("<script") == 1
    assert ">/%3Cscript%3E/1</td>" in page
    assert re.search(r"%<small>\d+ hits of 20 lookups", page)
    assert re.search(r'id="hit-plot".*?<path d="M', page), "the requests came before the page was loaded"


def test_the_metrics_are_valid_and_agree_with_the_status(busy_node):
    families = {family.name: family.samples for family in text_string_to_metric_families(read(busy_node, "/metrics"))}
    status = busy_node.json("status")
    assert families["larder_node"][0].labels["name"] == status["name"]
    assert families["larder_cache_hits"][0].value == status["cache"]["hits"] > 0
    assert any(sample.labels.get("le") == "+Inf" and sample.value > 0 for sample in families["larder_latency_seconds"])


def test_the_dashboard_draws_only_metrics_that_a_node_has(stack, tmp_path):
    node = Node.on_loopback(stack, tmp_path / "node", f"cache.disk.path={tmp_path}/disk", "cache.disk.max_mib=64")
    served = {family.name for family in text_string_to_metric_families(read(node, "/metrics"))}
    panels = json.loads((ROOT / "config/grafana.json").read_text())["panels"]
    queries = " ".join(target["expr"] for panel in panels for target in panel["targets"])
    drawn = {re.sub(r"_(total|bucket)$", "", name) for name in re.findall(r"larder_\w+", queries)}
    assert "larder_cache_hits" in drawn
    assert drawn <= served
