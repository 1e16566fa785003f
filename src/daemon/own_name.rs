//! The name of a node whose settings give none.
//!
//! Machines on a LAN often share a host name, and a cloned disk shares its machine ID too. An IP
//! address may change with each lease, and docker0 has the same one everywhere. So with discovery
//! the name ends in a digest of the hardware address that is least likely to change.

use xxhash_rust::xxh3::xxh3_64;

use crate::wire::Name;

/// The longest label that DNS allows; with the digest it still fits a node's name.
const MAX_HOST_NAME: usize = 63;
/// How the names begin of interfaces that software makes and removes.
const VIRTUAL: [&str; 16] = [
    "br-", "cali", "cni", "docker", "dummy", "flannel", "ifb", "lxc", "lxd", "podman", "tap",
    "vbox", "veth", "virbr", "vmnet", "zt",
];
/// The same for adapters that are plugged in and out.
const REMOVABLE: [&str; 2] = ["enx", "usb"];
/// Set in the first byte of an address that no maker has assigned, and that may be drawn anew.
const LOCALLY_ADMINISTERED: u8 = 2;

struct Adapter {
    name: String,
    address: [u8; 6],
}

impl Adapter {
    /// The least is the steadiest.
    fn rank(&self) -> impl Ord {
        let is_among = |starts: &[&str]| starts.iter().any(|start| self.name.starts_with(start));
        let is_made_up = self.address[0] & LOCALLY_ADMINISTERED != 0;
        let is_wired = is_among(&["en", "eth"]);
        (
            [
                is_among(&VIRTUAL),
                is_made_up,
                is_among(&REMOVABLE),
                !is_wired,
            ],
            self.name.as_str(),
        )
    }
}

fn adapters() -> Vec<Adapter> {
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    interfaces
        .filter_map(|interface| {
            let address = interface
                .mac_addr()
                .filter(|address| !address.is_zero())?
                .octets();
            Some(Adapter {
                name: interface.name,
                address,
            })
        })
        .collect()
}

/// `discovery_port` is the node's UDP port, if it uses discovery. It tells two nodes on one host
/// apart.
pub fn made_up(discovery_port: Option<u16>) -> Name {
    let host = gethostname::gethostname();
    let host: String = host
        .to_string_lossy()
        .chars()
        .filter(char::is_ascii)
        .take(MAX_HOST_NAME)
        .collect();
    match discovery_port {
        Some(port) => on_a_lan(&host, &adapters(), port),
        None => Name::of(&["node", &host]),
    }
}

fn on_a_lan(host: &str, adapters: &[Adapter], port: u16) -> Name {
    let steadiest = adapters.iter().min_by(|a, b| a.rank().cmp(&b.rank()));
    let address = steadiest.map(|adapter| adapter.address).unwrap_or_default();
    // With 32 bits, two of 300 twins share a name about once in 100,000 LANs.
    let digest = xxh3_64(&[&address[..], &port.to_be_bytes()].concat()) as u32;
    Name::of(&["node", &format!("{host}-{digest:08x}")])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The name of a host whose adapters have these names, and addresses that end in these bytes.
    fn name_with(adapters: &[(&str, u8)], port: u16) -> Name {
        let adapter = |&(name, last): &(&str, u8)| Adapter {
            name: name.into(),
            address: [0, 1, 2, 3, 4, last],
        };
        on_a_lan(
            "ubuntu",
            &adapters.iter().map(adapter).collect::<Vec<_>>(),
            port,
        )
    }

    #[test]
    fn twins_with_the_same_docker0_have_different_names() {
        let first = name_with(&[("docker0", 9), ("wlan0", 1)], 6363);
        let second = name_with(&[("docker0", 9), ("wlan0", 2)], 6363);
        assert_ne!(first, second);
    }

    #[test]
    fn adapters_that_come_and_go_leave_the_name_alone() {
        let bare = name_with(&[("wlan0", 1)], 6363);
        let docked = name_with(&[("br-1f", 7), ("enx00e04c", 8), ("wlan0", 1)], 6363);
        assert_eq!(bare, docked);
    }

    #[test]
    fn two_nodes_on_one_host_have_different_names() {
        assert_ne!(
            name_with(&[("eth0", 1)], 6363),
            name_with(&[("eth0", 1)], 6364)
        );
    }
}
