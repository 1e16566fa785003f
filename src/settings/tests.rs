use std::path::Path;
use std::time::Duration;

use super::node::NodeSettings;
use super::*;
use crate::caching::Registry;

fn read(bytes: &[u8]) -> Result<NodeSettings, String> {
    let document = Document::parse(Path::new("n.toml"), text::decode(bytes).unwrap())
        .map_err(|error| error.to_string())?;
    let settings: NodeSettings = document.read().map_err(|error| error.to_string())?;
    Registry::default()
        .check(&settings)
        .map_err(|fault| document.locate(fault).to_string())?;
    Ok(settings)
}

#[test]
fn a_file_reads_the_same_however_it_was_saved_or_typed() {
    let clean = "[cache]\nstrategy = \"pf-cluster\"\nreplacement = \"lru\"\n\
                 [[face]]\nremote = \"udp://r2:6363\"\ndelay_ms = 10";
    let typed = "[cache]\n\tstrategy = 'PF_Cluster'\nreplacement = 'LRU'\n\n\
                 [[face]] # up\nremote = ' R2 '\ndelay_ms = '0.01s'\n";
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_unmarked: Vec<u8> = clean.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for variant in [typed.as_bytes(), windows.as_bytes(), &little, &big_unmarked] {
        assert_eq!(read(variant).unwrap(), read(clean.as_bytes()).unwrap());
    }
}

#[test]
fn bytes_that_are_not_text_get_their_line() {
    assert_eq!(text::decode(b"a\nb\xe9\n"), Err(2));
}

#[test]
fn a_mistake_gets_its_line_its_key_and_the_nearest_word() {
    for (text, error) in [
        (
            "[cache]\n\ncapcity = 5",
            "n.toml:3: cache.capcity: unknown key `capcity`; did you mean `capacity`?",
        ),
        (
            "[cache]\nstrategy = 'pf-clutser'",
            "n.toml:2: cache.strategy: unknown strategy `pf-clutser`; \
             did you mean `pf-cluster`?",
        ),
        (
            "[cache]\ncapacity = -1",
            "n.toml:2: cache.capacity: invalid value: integer `-1`, \
             expected a whole number, 0 or more",
        ),
        (
            "[cache]\nreplacement = 'lur'",
            "n.toml:2: cache.replacement: unknown value `lur`; did you mean `lru`?",
        ),
        (
            "[listen]\nudp = '0.0.0.0:99999'",
            "n.toml:2: listen.udp: `99999` is not a port; use 1 to 65535",
        ),
        (
            "[[face]]\nremote = 'a'\n[[face]]\nremote = 'b'\nrouts = []",
            "n.toml:5: face[1].routs: unknown key `routs`; did you mean `routes`?",
        ),
        (
            "[cache.pf_cluster]\n\ntreshold = 2",
            "n.toml:3: cache.pf-cluster.treshold: unknown key `treshold`; \
             did you mean `threshold`?",
        ),
        (
            "[cache.prob]\np = 2",
            "n.toml:2: cache.prob.p: 2 is out of range; use 0 to 1",
        ),
        (
            "format = 2",
            "n.toml:1: format: format 2 needs a newer Larder",
        ),
    ] {
        assert_eq!(read(text.as_bytes()).unwrap_err(), error);
    }
}

#[test]
fn discovery_without_a_key_is_refused() {
    let error = read(b"\n[routing]\ndiscovery = true").unwrap_err();
    let expected = "n.toml:3: routing.discovery: discovery needs a key";
    assert!(error.starts_with(expected), "{error}");
}

#[test]
fn a_disk_gives_a_node_its_weight() {
    let settings = read(b"[cache.disk]\npath = 'store'\nmax_mib = 1000").unwrap();
    assert_eq!(settings.cache.weight(), 128_000);
}

#[test]
fn a_disk_needs_a_folder() {
    let error = read(b"[cache.disk]\nmax_mib = 1").unwrap_err();
    assert!(error.starts_with("n.toml:1: cache.disk.path"), "{error}");
}

#[test]
fn a_mistake_of_syntax_gets_its_line() {
    let error = read(b"a = 1\n[cache").unwrap_err();
    assert!(error.starts_with("n.toml:2: "), "{error}");
}

/// Who is blamed for a fault at `key`, once `--set` has set `set` in this file.
fn blamed(set: &str, key: &str) -> String {
    let text = "[cache]\ncapacity_x = 1".into();
    let mut document = Document::parse(Path::new("n.toml"), text).unwrap();
    document.set_by_flag("--set", set, 1.into()).unwrap();
    document.locate(Fault::at(key, "wrong")).file
}

#[test]
fn a_flag_is_blamed_for_its_own_key_however_that_is_spelt() {
    assert_eq!(blamed("cache.PF_cluster.x", "cache.pf-cluster.x"), "--set");
    assert_eq!(blamed("face", "face[0].remote"), "--set");
}

#[test]
fn a_flag_is_blamed_for_a_table_that_only_it_has_made() {
    assert_eq!(blamed("cahce.capacity", "cahce"), "--set");
}

#[test]
fn a_flag_is_not_blamed_for_the_files_mistakes() {
    assert_eq!(blamed("cache.capacity", "cache.capacity_x"), "n.toml");
    assert_eq!(blamed("cache.capacity", "cache"), "n.toml");
}

#[test]
fn remotes_become_canonical() {
    for (typed, canonical) in [
        ("10.0.0.1", "udp4://10.0.0.1:6363"),
        ("udp://[::1]:7001/", "udp6://[::1]:7001"),
        ("::1", "udp6://[::1]:6363"),
        ("TCP://Host", "tcp://host:6363"),
        (
            "udp6://[FE80::1%enP2s0]:6363",
            "udp6://[fe80::1%enP2s0]:6363",
        ),
    ] {
        assert_eq!(typed.parse::<Remote>().unwrap().to_string(), canonical);
    }
}

#[test]
fn a_remote_that_is_not_one_host_is_refused() {
    for bad in [
        "",
        "udp6://10.0.0.1",
        "10.0.0.256",
        "ether://x",
        "224.0.23.170",
        "a b",
        "a:0",
    ] {
        assert!(bad.parse::<Remote>().is_err(), "{bad}");
    }
}

#[test]
fn a_time_is_read_in_any_unit() {
    for text in ["10", "10ms", "0.01 s", "1e4us"] {
        assert_eq!(parse_duration(text, 1e-3), Ok(Duration::from_millis(10)));
    }
}

#[test]
fn a_time_out_of_range_is_refused() {
    for text in ["-1", "nan", "inf", "1e30", "10 parsecs"] {
        assert!(parse_duration(text, 1.0).is_err(), "{text}");
    }
}

#[test]
fn a_bit_rate_is_read_in_any_unit() {
    for text in ["10", "10Mbps", "0.01 Gbit/s"] {
        assert_eq!(parse_bit_rate(text), Ok(1e7));
    }
}

fn load_key(text: &str) -> Result<Key, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Key::load(file.path())
}

#[test]
fn a_key_is_read_however_it_was_saved() {
    let key = load_key(&format!("\u{feff}{} \r\n\r\n", "Ab".repeat(32))).unwrap();
    assert_eq!(key.0, [0xab; 32]);
}

#[test]
fn a_key_is_never_shown() {
    assert_eq!(format!("{:?}", Key([0xab; 32])), "Key(..)");
    let error = load_key("\nsecret-but-wrong").unwrap_err();
    assert_eq!(error.line, Some(2));
    assert!(!error.cause.contains("secret"));
}

#[test]
fn a_strategy_has_one_table_however_it_is_spelt_and_its_text_stays() {
    let text = "[cache.pf-cluster]\nkind = 'A_b'".into();
    let mut document = Document::parse(Path::new("n.toml"), text).unwrap();
    document
        .set("cache.PF_cluster.threshold", 5.into())
        .unwrap();
    let settings: NodeSettings = document.read().unwrap();
    let table = settings.cache.table("pf-cluster").unwrap();
    assert_eq!(table["kind"].as_str(), Some("A_b"));
    assert_eq!(table["threshold"].as_integer(), Some(5));
}

#[test]
fn two_tables_for_one_strategy_are_refused() {
    let error = read(b"[cache.pf-cluster]\n[cache.pf_cluster]").unwrap_err();
    assert!(error.contains("names the same strategy"), "{error}");
}

#[test]
fn a_key_of_very_many_parts_is_refused() {
    let key = "a.".repeat(100_000);
    assert!(Document::default().set(&key, 1.into()).is_err());
}
