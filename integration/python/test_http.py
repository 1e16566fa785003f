"""The status page in a real browser, and the metrics in Prometheus's own parser."""

import urllib.request

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness import CONSUMER, PRODUCER, Node, eventually, run


@pytest.fixture
def busy_node(stack, tmp_path):
    node = Node.on_loopback(stack, tmp_path / "node", 'node.name=/<script>alert("x")<%2Fscript>')
    node.client(PRODUCER, "--prefix", "/<script>")
    eventually(lambda: node.has_route("/%3Cscript%3E"))
    run(*node.as_client, CONSUMER, "--prefix", "/<script>", "--count", "20", "--catalogue", "1")
    return node


def test_the_page_shows_live_figures_and_names_as_text(busy_node, tmp_path):
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    browser = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking", offline]
    address = f"http://127.0.0.1:{busy_node.port('http')}/"
    page = run(*browser, f"--user-data-dir={tmp_path}/profile", "--virtual-time-budget=3000", "--dump-dom", address)
    assert page.count("<script") == 1 and ">/%3Cscript%3E/1</td>" in page
    assert '<dd class="">20</dd>' in page or "<dd>20</dd>" in page
    assert page.count("<polyline") == 3


def test_the_metrics_are_valid_and_agree_with_the_status(busy_node):
    with urllib.request.urlopen(f"http://127.0.0.1:{busy_node.port('http')}/metrics") as response:
        families = {family.name: family.samples for family in text_string_to_metric_families(response.read().decode())}
    status = busy_node.json("status")
    assert families["larder_node"][0].labels["name"] == status["name"]
    assert families["larder_cache_hits"][0].value == status["cache"]["hits"] > 0
    assert any(sample.labels.get("le") == "+Inf" and sample.value > 0 for sample in families["larder_latency_seconds"])
