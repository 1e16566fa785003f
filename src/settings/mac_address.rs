//! Ethernet addresses, and NFD's URIs for them.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MacAddress(pub [u8; 6]);

impl MacAddress {
    /// Reads `ether://[02:00:5e:10:00:01]`.
    pub fn from_uri(uri: &str) -> Option<Self> {
        let text = uri.strip_prefix("ether://[")?.strip_suffix(']')?;
        let bytes = text.split(':').map(|pair| {
            let [byte] = hex::FromHex::from_hex(pair).ok()?;
            Some(byte)
        });
        Some(Self(bytes.collect::<Option<Vec<u8>>>()?.try_into().ok()?))
    }

    pub fn to_uri(self) -> String {
        let pairs = self.0.map(|byte| format!("{byte:02x}"));
        format!("ether://[{}]", pairs.join(":"))
    }

    /// Whether it is a multicast or the broadcast address.
    pub fn is_group(self) -> bool {
        self.0[0] & 1 == 1
    }

    pub fn to_number(self) -> u64 {
        let bytes = self.0.into_iter();
        bytes.fold(0, |number, byte| number << 8 | u64::from(byte))
    }
}
