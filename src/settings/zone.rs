//! The zone of a link-local IPv6 address: the `eth0` of `fe80::1%eth0`.

use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};

/// The address of one link, whose zone is an interface's name or number.
pub fn address_in(zone: &str, host: &str, port: u16) -> Result<SocketAddr, String> {
    let ip: Ipv6Addr = host
        .parse()
        .map_err(|_| format!("`{host}` is not an IPv6 address, and only one has a zone"))?;
    // In a URI, the percent sign is itself written %25.
    let index = zone
        .parse()
        .ok()
        .or_else(|| index_of(zone))
        .or_else(|| index_of(zone.strip_prefix("25")?))
        .ok_or_else(|| format!("this machine has no interface `{zone}` with an address"))?;
    Ok(SocketAddrV6::new(ip, port, 0, index).into())
}

fn index_of(interface: &str) -> Option<u32> {
    let all = if_addrs::get_if_addrs().ok()?;
    all.iter().find(|known| known.name == interface)?.index
}

#[cfg(test)]
mod tests {
    use crate::settings::address::listen_address;

    #[test]
    fn a_zone_is_an_interfaces_name_or_number() {
        let all = if_addrs::get_if_addrs().unwrap();
        let loopback = all.iter().find(|known| known.is_loopback()).unwrap();
        let name = &loopback.name;
        let index = loopback.index.unwrap();
        let expected = format!("[fe80::1%{index}]:7").parse().unwrap();
        for zone in [name.clone(), format!("25{name}"), index.to_string()] {
            assert_eq!(
                listen_address(&format!("[fe80::1%{zone}]:7"), 1),
                Ok(expected)
            );
        }
    }

    #[test]
    fn an_unknown_interface_is_named() {
        let error = listen_address("[fe80::1%nowhere0]:7", 1).unwrap_err();
        assert!(error.contains("no interface `nowhere0`"), "{error}");
    }

    #[test]
    fn a_link_local_address_needs_a_zone() {
        let error = listen_address("[fe80::1]:7", 1).unwrap_err();
        assert!(error.contains("[fe80::1%eth0]"), "{error}");
    }
}
