//! What users type, and their files.

use std::hint::black_box;
use std::path::Path;

use crate::caching::Registry;
use crate::client::Transport;
use crate::lab::scenario::{Scenario, shipped};
use crate::node::Node;
use crate::settings::node::{Cache, NodeSettings};
use crate::settings::{Document, Remote, nfd, parse_bit_rate, parse_duration, text};
use crate::time::Time;
use crate::wire::Name;

fn as_samples<'a>(texts: impl IntoIterator<Item = &'a str>) -> Vec<Vec<u8>> {
    texts.into_iter().map(Vec::from).collect()
}

pub fn uris(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    if let Ok(name) = text.parse::<Name>() {
        assert_eq!(name.to_string().parse::<Name>().expect("its own URI"), name);
    }
    if let Ok(remote) = text.parse::<Remote>() {
        assert_eq!(remote.to_string().parse(), Ok(remote));
    }
    black_box(text.parse::<Transport>().is_ok());
    black_box(parse_duration(&text, 1.0).is_ok());
    black_box(parse_bit_rate(&text).is_ok());
}

pub fn uri_samples() -> Vec<Vec<u8>> {
    as_samples([
        "ndn:/a/%00/.../seg=3/42=x",
        "udp6://[fe80::1%2]:6363",
        "unix:///run/x",
        "10ms",
        "1.5Gbps",
    ])
}

pub fn settings(bytes: &[u8]) {
    let Ok(text) = text::decode(bytes) else {
        return;
    };
    let Ok(document) = Document::parse(Path::new("fuzz"), text) else {
        return;
    };
    match document.read() {
        Ok(settings) => start_node(&document, settings),
        Err(_) => read_scenario(document),
    }
}

fn start_node(document: &Document, settings: NodeSettings) {
    let registry = Registry::default();
    if let Err(fault) = registry.check(&settings) {
        black_box(document.locate(fault));
    } else if settings.cache.capacity <= Cache::default().capacity {
        // A larger store is allowed, and would only be slow to set up.
        let mut node = Node::new(settings, registry, 1).expect("checked settings");
        node.on_timer(Time::ZERO);
    }
}

fn read_scenario(mut document: Document) {
    // No other file is opened, and no graph made that would only be slow.
    let text = document.table.to_string();
    let is_tame = !["file", "trace", "max_routers"]
        .iter()
        .any(|key| text.contains(key));
    if is_tame && document.set("topology.max_routers", 50.into()).is_ok() {
        _ = Scenario::new(&document, &Registry::default());
    }
}

pub fn settings_samples() -> Vec<Vec<u8>> {
    let scenarios = shipped::names().into_iter().filter_map(shipped::find);
    as_samples(scenarios.chain([include_str!("../../../config/node.toml")]))
}

/// Whatever is printed for NFD's file must be a node's file without a mistake.
pub fn nfd_conf(bytes: &[u8]) {
    let path = Path::new("nfd.conf");
    let text = String::from_utf8_lossy(bytes);
    // No other file is opened.
    if let Ok(translation) = nfd::read_with(path, &text, &|_| Ok("log { }".into())) {
        let document = Document::parse(path, translation.to_string()).expect("TOML");
        let settings: NodeSettings = document.read().expect("settings");
        settings.check().expect("settings in range");
    }
}

pub fn nfd_conf_samples() -> Vec<Vec<u8>> {
    as_samples([
        "; a remark\nlog\n{\n default_level INFO\n}\n#include \"more\"\n",
        "tables { cs_max_packets 9 network_region { /r\n}\n\
         strategy_choice { /a /localhost/nfd/strategy/asf/v=5/max-timeouts~2 } }",
        "face_system { unix { path \"/a\\n\" \\\n \"b\" } udp { port 1 mcast no }\n\
         tcp { local { whitelist { subnet 10.0.0.0/8 } } } ether { idle_timeout 5 } }",
        "rib { localhop_security { trust-anchor { type any } } readvertise_nlsr yes }",
    ])
}
