//! Where the forwarder is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::Error;
use crate::settings::Remote;

pub(crate) const DEFAULT_SOCKET: &str = if cfg!(target_os = "linux") {
    "/run/nfd/nfd.sock"
} else {
    "/var/run/nfd/nfd.sock"
};

/// The address of a forwarder: `unix:///path`, `tcp://host:port` or `udp://host:port`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Transport(pub(super) Kind);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Kind {
    Unix(PathBuf),
    Ip(Remote),
}

impl Transport {
    /// As ndn-cxx finds it: `NDN_CLIENT_TRANSPORT`, then `client.conf`, then the default socket.
    /// If that socket does not exist, TCP on loopback, where a node without root listens.
    pub fn from_environment() -> Result<Self, Error> {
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
}

fn from_client_conf() -> Option<String> {
    let own = std::env::home_dir().map(|home| home.join(".ndn"));
    let folders = own
        .into_iter()
        .chain(["/usr/local/etc/ndn", "/etc/ndn"].map(PathBuf::from));
    let text = folders
        .into_iter()
        .find_map(|folder| crate::settings::text::read(&folder.join("client.conf")).ok())?;
    text.lines()
        .filter_map(|line| line.split_once('='))
        .find(|(key, _)| key.trim() == "transport")
        .map(|(_, value)| value.into())
}

impl FromStr for Transport {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        match text.strip_prefix("unix://") {
            Some("") => Ok(Self::unix(DEFAULT_SOCKET)),
            Some(path) => Ok(Self::unix(path)),
            None if text.starts_with('/') => Ok(Self::unix(text)),
            None => text
                .parse()
                .ok()
                .filter(|_| text.contains("://"))
                .map(|remote| Self(Kind::Ip(remote)))
                .ok_or_else(|| Error::Transport(text.into())),
        }
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Unix(path) => write!(f, "unix://{}", path.display()),
            Kind::Ip(remote) => remote.fmt(f),
        }
    }
}
