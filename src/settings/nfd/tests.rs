use std::path::Path;

use super::*;
use crate::settings::Document;

fn translate(text: &str) -> Result<Translation, String> {
    let include = |path: &Path| match path.to_str() {
        Some("etc/tables.conf") => Ok("tables { cs_max_packets 7 }".into()),
        _ => Ok("#include \"again.conf\"".into()),
    };
    read_with(Path::new("etc/nfd.conf"), text, &include).map_err(|error| error.to_string())
}

/// The settings that a node gets from what is printed.
fn settings(text: &str) -> NodeSettings {
    let printed = translate(text).unwrap().to_string();
    let document = Document::parse(Path::new("node.toml"), printed).unwrap();
    let settings: NodeSettings = document.read().unwrap();
    settings.check().unwrap();
    settings
}

fn unmatched(text: &str) -> Vec<String> {
    let unmatched = translate(text).unwrap().unmatched.into_iter();
    unmatched.map(|lack| lack.option.path).collect()
}

fn address(text: &str) -> std::net::IpAddr {
    text.parse().unwrap()
}

#[test]
fn every_way_of_writing_an_option_reads_the_same() {
    for text in [
        "tables\n{\n  cs_max_packets 7\n}\n",
        "tables { cs_max_packets 7 }",
        "; { not a section\n\ttables ; a remark\n{ cs_max_packets\t7; seven\n}",
        "\"tables\" \"\"\n{\n \"cs_max_packets\" \"7\"\n}",
        "tables { cs_max_packets \"\" \\\n \"7\" }",
        "@IF_HAVE_X@tables\n@IF_HAVE_X@{ cs_max_packets 7 }",
        "#include \"tables.conf\"",
    ] {
        assert_eq!(settings(text).cache.capacity, 7, "{text}");
    }
}

#[test]
fn a_mistake_gets_its_line_and_its_cause() {
    for (text, expected) in [
        ("\nlog\n{", "nfd.conf:2: this section has no closing"),
        ("log { }\n}", "nfd.conf:2: this `}` closes no section"),
        ("log{\n}", "nfd.conf:1: NFD needs a space"),
        ("# a remark", "nfd.conf:1: a comment starts with `;`"),
        ("a \"b", "nfd.conf:1: a quotation mark is not closed"),
        ("#include \"again.conf\"", "more than 64 files"),
        (&"a { ".repeat(100), "nested more than 32 deep"),
        ("tables { cs_max_packets 1,000 }", "`1,000` is not a number"),
        ("face_system { udp { port 70000 } }", "is not a port"),
        ("face_system { udp { mcast true } }", "neither yes nor no"),
        (
            "log { default_level INFO\ndefault_level ALL }",
            "line 1 gives it",
        ),
    ] {
        let error = translate(text).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn an_empty_section_of_faces_has_nfds_defaults() {
    let listen = settings("face_system { unix\n udp { }\n ether { } }")
        .listen
        .unwrap();
    assert_eq!(listen.unix.unwrap(), Path::new("/run/nfd/nfd.sock"));
    assert_eq!(listen.udp.0.len(), 2);
    assert!(listen.tcp.0.is_empty());
    assert!(listen.multicast);
    assert!(listen.ethernet);
}

#[test]
fn ports_and_families_are_kept() {
    let text = "face_system { tcp { port 7000 enable_v6 no } udp { listen no mcast no } }";
    let listen = settings(text).listen.unwrap();
    assert_eq!(listen.tcp.0, ["0.0.0.0:7000".parse().unwrap()]);
    assert!(listen.udp.0.is_empty());
    assert!(!listen.multicast);
}

#[test]
fn a_file_without_faces_opens_no_socket() {
    assert_eq!(settings("log { }").listen, Some(Default::default()));
}

#[test]
fn multicast_on_some_interfaces_is_not_turned_into_multicast_on_all() {
    let text = "face_system { udp { whitelist { ifname eth0 } } }";
    assert!(!settings(text).listen.unwrap().multicast);
    assert_eq!(unmatched(text), ["face_system.udp.whitelist"]);
}

#[test]
fn a_peer_that_is_barred_from_being_local_stays_so() {
    let text = "face_system { tcp { local {
        whitelist { subnet 10.0.0.0/8 subnet 172.17.0.0/16 }
        blacklist { subnet 10.1.0.0/16 } } } }";
    let local = settings(text).security.local_from;
    assert!(local.contains(address("172.17.0.2")));
    assert!(!local.contains(address("10.1.0.2")));
    assert_eq!(unmatched(text), ["face_system.tcp.local"]);
}

#[test]
fn only_a_hub_that_trusts_anyone_takes_registrations_from_anywhere() {
    let hub = |kind| format!("rib {{ localhop_security {{ trust-anchor {{ type {kind} }} }} }}");
    let open = settings(&hub("any")).security.register_from;
    assert!(open.contains(address("192.0.2.1")));
    assert!(settings(&hub("file")).security.register_from.is_empty());
    assert_eq!(unmatched(&hub("file")), ["rib.localhop_security"]);
}

#[test]
fn strategies_keep_their_parameters_and_unknown_ones_are_listed() {
    let text = "tables { strategy_choice {
        /a /localhost/nfd/strategy/asf/v=5/probing-interval~30000
        /b /localhost/nfd/strategy/ncc } }";
    let printed = translate(text).unwrap().to_string();
    assert!(
        printed.contains("asf/v=5/probing-interval~30000"),
        "{printed}"
    );
    assert_eq!(settings(text).forwarding.strategies.len(), 1);
    assert_eq!(unmatched(text), ["tables.strategy_choice./b"]);
}

#[test]
fn restricted_management_is_listed() {
    let grant = |who| {
        format!(
            "authorizations {{ authorize {{ certfile {who}
            privileges {{ faces\nfib\ncs\nstrategy-choice\n}} }} }}"
        )
    };
    assert!(unmatched(&grant("any")).is_empty());
    assert_eq!(unmatched(&grant("keys/admin.ndncert")), ["authorizations"]);
}

#[test]
fn a_value_beyond_larders_range_is_listed() {
    let text = "tables { cs_max_packets 110000000 }";
    assert_eq!(unmatched(text), ["tables.cs_max_packets"]);
}

#[test]
fn an_unknown_option_is_listed_with_the_nearest() {
    let printed = translate("tables {\ncs_max_packet 7 }")
        .unwrap()
        .to_string();
    let expected = "etc/nfd.conf:2: tables.cs_max_packet 7: unknown option `cs_max_packet`; \
                    did you mean `cs_max_packets`?";
    assert!(printed.contains(expected), "{printed}");
}

#[test]
fn text_in_the_file_cannot_become_a_setting() {
    let text = r#"general { user "x\ncache.capacity = 1" }
                  face_system { unix { path "/a\"\nb" } }"#;
    let settings = settings(text);
    assert_eq!(settings.cache, Default::default());
    assert_eq!(settings.listen.unwrap().unix.unwrap(), Path::new("/a\"\nb"));
}

#[test]
fn the_file_is_known_by_its_name_or_its_first_section() {
    assert!(is_one(Path::new("nfd.conf.sample"), "; nothing"));
    assert!(is_one(Path::new("a.txt"), "; remark\ngeneral\n{\n}"));
    assert!(!is_one(Path::new("topology.conf"), "[nodes]\na: _"));
}
