use std::time::Duration;

use super::TopologyFile;
use crate::lab::scenario::topology::graph::Link;

#[track_caller]
fn parse(text: &str) -> TopologyFile {
    TopologyFile::parse(text).unwrap_or_else(|error| panic!("{error:?} in {text}"))
}

fn first_link(text: &str) -> Link {
    parse(text).graph.links[0]
}

fn ndnsim_link(columns: &str) -> Link {
    first_link(&format!("router\na\nb\nlink\na b {columns}"))
}

#[track_caller]
fn assert_notice(text: &str, part: &str) {
    let notices = parse(text).notices;
    assert!(
        notices.iter().any(|notice| notice.contains(part)),
        "{notices:?}"
    );
}

#[test]
fn every_format_gives_the_same_graph() {
    let graphml = "<graphml><key id='d' attr.name='delay'/><graph>\
                   <node id='a'/><node id='b'/><node id='c'/>\
                   <edge source='a' target='b'><data key='d'>10</data></edge>\
                   <edge source='b' target='c'/></graph></graphml>";
    let gml = "Creator \"x\"\ngraph\n[ node [ id 0 label \"a\" ] node [ id 1 label \"b\" ]\n\
               node [ id 2 label \"c\" graphics [ id 9 ] ]\n\
               edge [ source 0 target 1 delay 10 ] edge [ source 1 target 2 ] ]";
    let json = r#"{"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "links": [
        {"source": "a", "target": "b", "delay": 10}, {"source": "b", "target": "c"}]}"#;
    for (text, format) in [
        ("# map\na b 10\nb\ta\t10\n\nb c", "rocketfuel"),
        ("a, b, 10\nb, c", "edge-list"),
        ("Delay (s);Source;Target\n0,01;a;b\n;b;c\n;;", "edge-list"),
        ("source target latency\na b 10\nb c", "edge-list"),
        ("a b {'delay': 10, 'weight': 3}\nb c {}", "edge-list"),
        (
            "[nodes]\na: _\nb: _\nc:\n[Links]\na:b delay=0.01s ; fast\nb:c",
            "mini-ndn",
        ),
        (
            "router\na NA 0 0\nb\nc\nlink\na b 1Mbps 1 10ms 20\nb c",
            "ndnsim",
        ),
        (graphml, "graphml"),
        (gml, "gml"),
        (json, "node-link"),
    ] {
        let file = parse(text);
        assert_eq!(file.format, format);
        assert_eq!(file.graph.labels, ["a", "b", "c"], "{text}");
        assert_eq!(file.graph.links.len(), 2, "{text}");
        assert_eq!(
            file.graph.links[0].delay,
            Some(Duration::from_millis(10)),
            "{text}"
        );
    }
}

#[test]
fn a_comma_separates_only_where_it_is_no_part_of_a_name() {
    assert_eq!(
        parse("Paris,+FR Lyon,+FR 3").graph.labels,
        ["Paris,+FR", "Lyon,+FR"]
    );
    assert_eq!(
        parse("Paris,FR Lyon,FR 3").graph.labels,
        ["Paris,FR", "Lyon,FR"]
    );
    assert_eq!(
        parse("New York,Boston,3").graph.labels,
        ["New York", "Boston"]
    );
}

#[test]
fn a_rocketfuel_router_map_keeps_its_own_routers() {
    let text = "1 @Paris,+France + bb (2) &1 -> <2> <3> {-9} =a.example r0\n\
                2 @Lyon (1) -> <1> =b.example! r0\n-9 =192.0.2.1 r1\n";
    let graph = parse(text).graph;
    assert_eq!(graph.labels, ["1", "2", "3"]);
    assert_eq!(graph.links.len(), 2);
}

#[test]
fn coordinates_give_the_delay_of_light_in_fibre() {
    let text = "graph [ node [ id 0 Latitude 0 Longitude 0 ] node [ id 1 Latitude 0 Longitude 90 ]\n\
                edge [ source 0 target 1 LinkSpeedRaw 1.0E9 ] ]";
    let link = first_link(text);
    assert_eq!(link.delay.unwrap().as_millis(), 50);
    assert_eq!(link.bits_per_second, Some(1e9));
}

#[test]
fn a_graphml_default_holds_for_edges_without_a_value() {
    let text = "<graphml><key id='d' for='edge' attr.name='delay'><default>7</default></key>\
                <node id='a'/><node id='b'/><edge source='a' target='b'/></graphml>";
    assert_eq!(first_link(text).delay, Some(Duration::from_millis(7)));
}

#[test]
fn ndnsim_bandwidths_have_the_units_of_ns3() {
    for (text, rate) in [
        ("1MBps", 8e6),
        ("1Mbps", 1e6),
        ("5000", 5e3),
        ("1KiB/s", 8192.0),
    ] {
        assert_eq!(ndnsim_link(text).bits_per_second, Some(rate), "{text}");
    }
}

#[test]
fn ndnsim_queues_are_read_in_both_forms() {
    assert_eq!(ndnsim_link("1Mbps 1 1ms 20").queue_packets, Some(20));
    assert_eq!(
        ndnsim_link("1Mbps 1 1ms ns3::DropTailQueue,MaxSize=9p").queue_packets,
        Some(9)
    );
}

#[test]
fn ndnsim_loss_is_for_each_byte_unless_it_says_otherwise() {
    let model = "1Mbps 1 1ms 20 ns3::RateErrorModel,ErrorRate=0.5";
    assert_eq!(ndnsim_link(model).loss_of(2), 0.75);
    assert_eq!(
        ndnsim_link(&format!("{model},ErrorUnit=ERROR_UNIT_PACKET")).loss_of(2),
        0.5
    );
}

#[test]
fn a_mini_ndn_link_has_the_units_of_tc() {
    let link =
        first_link("[nodes]\na:\nb:\n[links]\na:b delay=500us bw=10 loss=2 max_queue_size=7");
    assert_eq!(link.delay, Some(Duration::from_micros(500)));
    assert_eq!(link.bits_per_second, Some(1e7));
    assert_eq!(link.loss, Some(0.02));
    assert_eq!(link.queue_packets, Some(7));
}

#[test]
fn a_bare_mini_ndn_delay_counts_ms_and_gets_a_notice() {
    let file = parse("[nodes]\na:\nb:\n[links]\na:b delay=10");
    assert_eq!(file.graph.links[0].delay, Some(Duration::from_millis(10)));
    assert!(file.notices[0].contains("read as ms"));
}

#[test]
fn a_point_among_decimal_commas_is_refused() {
    let text = "source;target;delay_ms;bandwidth_mbps\na;b;5,5;1.000";
    let (line, cause) = TopologyFile::parse(text).unwrap_err();
    assert_eq!(line, 2);
    assert!(cause.contains("thousands marks"), "{cause}");
    assert_eq!(
        first_link(&text.replace(',', ".")).bits_per_second,
        Some(1e6)
    );
}

#[test]
fn a_switch_stays_one_in_the_largest_part() {
    let graph = parse("[nodes]\nx:\na:\n[switches]\ns:\n[links]\na:s")
        .graph
        .largest_part();
    assert_eq!(graph.labels, ["a", "s"]);
    assert_eq!(graph.switches, [1].into());
}

#[test]
fn what_is_not_used_gets_a_notice() {
    assert_notice(
        "[nodes]\na:\nb:\n[links]\na:b dealy=10ms",
        "did you mean `delay`?",
    );
    assert_notice("[nodes]\na:\nb:\n[links]\na:b jitter=1ms", "`jitter`");
    assert_notice("[nodes]\na:\nb:\n[link]\na:b", "[link] is read as [links]");
    assert_notice("[nodes]\na:\n[faces]\na:b", "[faces]");
    assert_notice("source,target,weight\na,b,3", "`weight`");
    assert_notice(
        "a b 1\na b 2",
        "1 links between routers that have one already",
    );
    assert_notice(
        "router\na\nb\nlink\na b 1Mbps 1 1ms 9 ns3::BurstErrorModel",
        "BurstErrorModel",
    );
}

#[test]
fn a_map_with_each_link_in_both_directions_needs_no_notice() {
    assert_eq!(parse("a b 1\nb a 1").notices, [""; 0]);
}

#[test]
fn a_mistake_gets_its_line() {
    for (text, line) in [
        ("a b 1\n\na b fast", 3),
        ("a b 1 2", 1),
        ("[nodes]\na:\n[links]\na:z", 4),
        ("router\na\nb\nlink\na b 1Mbps 10ms", 5),
        ("<graphml>\n<edge source='q' target='q'/>\n</graphml>", 2),
        ("graph [\nnode [ id 0 ]\n", 3),
        ("", 1),
    ] {
        assert_eq!(TopologyFile::parse(text).unwrap_err().0, line, "{text}");
    }
}
