//! Where the forwarder is.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::str::FromStr;

pub(crate) const DEFAULT_SOCKET: &str = if cfg!(target_os = "linux") {
    "/run/nfd/nfd.sock"
} else {
    "/var/run/nfd/nfd.sock"
};
const NDN_PORT: u16 = 6363;
/// The longest name that DNS allows.
const MAX_HOST_NAME: usize = 253;
/// Far more than the few lines of a `client.conf`.
const MAX_CLIENT_CONF: u64 = 1 << 20;

/// The address of a forwarder: `unix:///path`, `tcp://host:port` or `udp://host:port`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Transport(pub(super) Kind);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Kind {
    Unix(PathBuf),
    Tcp(Endpoint),
    Udp(Endpoint),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Endpoint {
    /// A host name, or an address. A link-local address may end in `%` and its interface.
    host: String,
    port: u16,
    /// `None` if the host name may stand for an address of either family.
    is_ipv6: Option<bool>,
}

impl Transport {
    /// As ndn-cxx finds it: `NDN_CLIENT_TRANSPORT`, then `client.conf`, then the default socket.
    /// If that socket does not exist, TCP on loopback, where a node without root listens.
    pub fn from_environment() -> Result<Self, super::Error> {
        let given = std::env::var("NDN_CLIENT_TRANSPORT")
            .ok()
            .filter(|text| !text.trim().is_empty());
        match given.or_else(from_client_conf) {
            Some(text) => text.parse(),
            None if Path::new(DEFAULT_SOCKET).exists() => Ok(Self::unix(DEFAULT_SOCKET)),
            None => "tcp://127.0.0.1:6363".parse(),
        }
    }

    pub(crate) fn unix(path: impl Into<PathBuf>) -> Self {
        Self(Kind::Unix(path.into()))
    }

    fn ip(uri: &str) -> Option<Self> {
        let (scheme, rest) = uri.split_once("://")?;
        let scheme = scheme.to_lowercase();
        let (protocol, family) = scheme.split_at_checked("tcp".len())?;
        let is_ipv6 = match family {
            "" => None,
            "4" => Some(false),
            "6" => Some(true),
            _ => return None,
        };
        let endpoint = Endpoint::parse(rest.trim_end_matches('/'), is_ipv6)?;
        match protocol {
            "tcp" => Some(Self(Kind::Tcp(endpoint))),
            "udp" => Some(Self(Kind::Udp(endpoint))),
            _ => None,
        }
    }
}

impl Endpoint {
    fn parse(text: &str, wants_ipv6: Option<bool>) -> Option<Self> {
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !host.contains(':') || host.ends_with(']') => {
                (host, port.parse().ok().filter(|&port| port != 0)?)
            }
            _ => (text, NDN_PORT),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']');
        let (host, address) = match host.split_once('%') {
            Some((address, zone)) if zone.parse::<u32>().is_ok() || is_name(zone) => {
                let address: Ipv6Addr = address.parse().ok()?;
                (format!("{address}%{zone}"), Some(address.into()))
            }
            _ => match host.parse::<IpAddr>() {
                Ok(address) => (address.to_string(), Some(address)),
                Err(_) if is_name(host) => (host.to_lowercase(), None),
                Err(_) => return None,
            },
        };
        let is_unusable = address.is_some_and(|address| {
            address.is_multicast()
                || address.is_unspecified()
                || wants_ipv6 == Some(address.is_ipv4())
        });
        (!is_unusable).then(|| Self {
            host,
            port,
            is_ipv6: address.map(|address| address.is_ipv6()).or(wants_ipv6),
        })
    }

    /// The addresses that the host has in the family asked for.
    pub async fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        let found = tokio::net::lookup_host((self.host.as_str(), self.port)).await?;
        let is_wanted = |address: &SocketAddr| self.is_ipv6 != Some(address.is_ipv4());
        Ok(found.filter(is_wanted).collect())
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, protocol: &str) -> fmt::Result {
        let Self { host, port, .. } = self;
        match self.is_ipv6 {
            None => write!(f, "{protocol}://{host}:{port}"),
            Some(false) => write!(f, "{protocol}4://{host}:{port}"),
            Some(true) if host.contains(':') => write!(f, "{protocol}6://[{host}]:{port}"),
            Some(true) => write!(f, "{protocol}6://{host}:{port}"),
        }
    }
}

/// Whether it could name a host or an interface, and is not a mistyped IPv4 address.
fn is_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    let is_numeric = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    text.len() <= MAX_HOST_NAME && text.bytes().all(is_allowed) && !text.bytes().all(is_numeric)
}

fn from_client_conf() -> Option<String> {
    let own = std::env::home_dir().map(|home| home.join(".ndn"));
    let shared = ["/usr/local/etc/ndn", "/etc/ndn"].map(PathBuf::from);
    let text = own.into_iter().chain(shared).find_map(|folder| {
        let file = File::open(folder.join("client.conf")).ok()?;
        let mut bytes = Vec::new();
        file.take(MAX_CLIENT_CONF).read_to_end(&mut bytes).ok()?;
        crate::text::decode(&bytes).ok()
    })?;
    text.lines()
        .filter_map(|line| line.split_once('='))
        .find(|(key, _)| key.trim() == "transport")
        .map(|(_, value)| value.into())
}

impl FromStr for Transport {
    type Err = super::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        match text.strip_prefix("unix://") {
            Some("") => Ok(Self::unix(DEFAULT_SOCKET)),
            Some(path) => Ok(Self::unix(path)),
            None if text.starts_with('/') => Ok(Self::unix(text)),
            None => Self::ip(text).ok_or_else(|| super::Error::Transport(text.into())),
        }
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Unix(path) => write!(f, "unix://{}", path.display()),
            Kind::Tcp(endpoint) => endpoint.write(f, "tcp"),
            Kind::Udp(endpoint) => endpoint.write(f, "udp"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Transport;

    #[test]
    fn addresses_are_read_as_people_type_them() {
        for (typed, meant) in [
            ("/tmp/node.sock", "unix:///tmp/node.sock"),
            (" TCP://Kitchen/ ", "tcp://kitchen:6363"),
            ("tcp6://kitchen:7", "tcp6://kitchen:7"),
            ("udp://127.0.0.1:7", "udp4://127.0.0.1:7"),
            ("udp://::1", "udp6://[::1]:6363"),
            ("udp://[FE80::1%Wlan0]:7", "udp6://[fe80::1%Wlan0]:7"),
            ("tcp://[fe80::1%2]", "tcp6://[fe80::1%2]:6363"),
        ] {
            assert_eq!(typed.parse::<Transport>().unwrap().to_string(), meant);
        }
    }

    #[test]
    fn what_names_no_single_host_and_port_is_refused() {
        for typed in [
            "kitchen",
            "ftp://kitchen",
            "tcp://",
            "tcp://kitchen:0",
            "tcp://10.0.0.256",
            "tcp6://127.0.0.1",
            "udp://0.0.0.0",
        ] {
            assert!(typed.parse::<Transport>().is_err(), "{typed}");
        }
    }
}
