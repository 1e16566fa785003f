//! Addresses as people type them.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Value;

use super::words::unknown_word;

/// The port that IANA has given NDN, for UDP and TCP.
pub const NDN_PORT: u16 = 6363;
const SCHEMES: [&str; 6] = ["udp", "udp4", "udp6", "tcp", "tcp4", "tcp6"];
/// The longest name that DNS allows.
const MAX_HOST_NAME: usize = 253;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Protocol {
    Udp,
    Tcp,
}

/// The far end of a face: `udp://host:port`, where the scheme and the port may be left out.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Remote {
    pub protocol: Protocol,
    /// `Some(true)` after `udp6://`, `Some(false)` after `udp4://`.
    pub is_ipv6: Option<bool>,
    pub host: String,
    pub port: u16,
}

impl Remote {
    pub fn at(protocol: Protocol, address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V6(address) if address.scope_id() != 0 => {
                format!("{}%{}", address.ip(), address.scope_id())
            }
            _ => address.ip().to_string(),
        };
        Self {
            protocol,
            is_ipv6: Some(address.is_ipv6()),
            host,
            port: address.port(),
        }
    }

    /// The address, unless the host is a name.
    pub fn address(&self) -> Option<SocketAddr> {
        self.host_and_port().parse().ok()
    }

    pub fn host_and_port(&self) -> String {
        if self.host.contains(':') {
            format!("[{}]:{}", self.host, self.port)
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }
}

fn split_port(text: &str, default_port: u16) -> Result<(&str, u16), String> {
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !host.contains(':') || host.ends_with(']') => (
            host,
            port.parse()
                .map_err(|_| format!("`{port}` is not a port; use 1 to 65535"))?,
        ),
        _ => (text, default_port),
    };
    Ok((host.trim_start_matches('[').trim_end_matches(']'), port))
}

/// A host name, or a link-local address with the name of its interface.
fn can_be_looked_up(host: &str) -> bool {
    let is_link_local = |address: &str| {
        address
            .parse::<Ipv6Addr>()
            .is_ok_and(|ip| ip.is_unicast_link_local())
    };
    let name = host
        .split_once('%')
        .filter(|(address, _)| is_link_local(address))
        .map_or(host, |(_, zone)| zone);
    (1..=MAX_HOST_NAME).contains(&name.len())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        && !name
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.')
}

/// Host names have no case, but after `%` comes the name of an interface, which has.
fn in_lower_case(text: &str) -> String {
    let (head, zone) = text.split_at(text.find('%').unwrap_or(text.len()));
    head.to_lowercase() + zone
}

impl FromStr for Remote {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = in_lower_case(text.trim());
        let (scheme, rest) = text.split_once("://").unwrap_or(("udp", &text));
        if !SCHEMES.contains(&scheme) {
            return Err(unknown_word("scheme", scheme, &SCHEMES));
        }
        let (host, port) = split_port(rest.trim_end_matches('/'), NDN_PORT)?;
        if port == 0 {
            return Err("`0` is not a port; use 1 to 65535".into());
        }
        let protocol = if scheme.starts_with("udp") {
            Protocol::Udp
        } else {
            Protocol::Tcp
        };
        let has_family = scheme.ends_with(['4', '6']);
        let remote = Self {
            protocol,
            is_ipv6: has_family.then_some(scheme.ends_with('6')),
            host: host.into(),
            port,
        };
        match remote.address() {
            Some(address) if remote.is_ipv6 == Some(address.is_ipv4()) => {
                Err(format!("`{host}` does not go with {scheme}"))
            }
            Some(address) if address.ip().is_multicast() || address.ip().is_unspecified() => {
                Err(format!("`{host}` is not the address of one host"))
            }
            Some(address) => Ok(Self::at(protocol, address)),
            None if can_be_looked_up(host) => Ok(remote),
            None => Err(format!("`{host}` is neither an IP address nor a host name")),
        }
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.protocol == Protocol::Udp {
            "udp"
        } else {
            "tcp"
        };
        let family = self
            .is_ipv6
            .map_or("", |is_ipv6| if is_ipv6 { "6" } else { "4" });
        write!(f, "{scheme}{family}://{}", self.host_and_port())
    }
}

impl<'de> Deserialize<'de> for Remote {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)
    }
}

impl Serialize for Remote {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// An address to listen on. Port 0 is any free one.
pub fn listen_address(text: &str, default_port: u16) -> Result<SocketAddr, String> {
    let text = text.trim().trim_end_matches('/');
    let (host, port) = split_port(
        text.split_once("://").map_or(text, |(_, rest)| rest),
        default_port,
    )?;
    if let Some((host, zone)) = host.split_once('%') {
        return super::zone::address_in(zone, host, port);
    }
    if host
        .parse()
        .is_ok_and(|ip: Ipv6Addr| ip.is_unicast_link_local())
    {
        return Err(format!(
            "`{host}` is link-local, so it needs its interface, as in \"[{host}%eth0]\""
        ));
    }
    let ip = if host.eq_ignore_ascii_case("localhost") {
        Ok(IpAddr::V4(Ipv4Addr::LOCALHOST))
    } else {
        host.parse()
    };
    ip.map(|ip| SocketAddr::new(ip, port))
        .map_err(|_| format!("`{host}` is not an IP address; 0.0.0.0 means every interface"))
}

pub fn optional_address<'de, const PORT: u16, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<SocketAddr>, D::Error> {
    listen_address(&String::deserialize(deserializer)?, PORT)
        .map(Some)
        .map_err(D::Error::custom)
}

/// One address to listen on, or a list of them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Listeners(pub Vec<SocketAddr>);

impl<'de> Deserialize<'de> for Listeners {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = match Value::deserialize(deserializer)? {
            Value::Array(items) => items,
            one => vec![one],
        };
        let read = |item: &Value| {
            listen_address(
                item.as_str()
                    .ok_or("expected an address in quotes, such as \"127.0.0.1:6363\"")?,
                NDN_PORT,
            )
        };
        items
            .iter()
            .map(read)
            .collect::<Result<_, _>>()
            .map(Self)
            .map_err(D::Error::custom)
    }
}
