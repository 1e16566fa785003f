//! Prefix announcements: Data packets in which a producer says which prefix it serves.

use std::time::Duration;

use super::management::EXPIRATION_PERIOD;
use super::tlv::{self, PutTlv};
use super::{Data, DataBuilder, DecodeError, Name, NameRef, types};

/// The keyword component that follows the announced prefix.
const KEYWORD: &[u8] = b"PA";
const CONTENT_TYPE: u64 = 5;
const VALIDITY_PERIOD: u32 = 253;
const NOT_BEFORE: u32 = 254;
const NOT_AFTER: u32 = 255;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Announcement {
    pub prefix: Name,
    /// How long a route that is made from it lasts.
    expiration: Duration,
    /// The Unix times, in milliseconds, outside which it is void.
    validity: Option<std::ops::RangeInclusive<i64>>,
}

impl Announcement {
    /// Reads a whole Data packet. Its signature is not checked.
    pub fn decode(wire: &[u8]) -> Result<Self, DecodeError> {
        let data = Data::decode(wire)?;
        let prefix = announced_prefix(data.name()).ok_or(DecodeError::Invalid(types::NAME))?;
        if data.content_type() != CONTENT_TYPE {
            return Err(DecodeError::Invalid(types::CONTENT_TYPE));
        }
        let expiration_ms = tlv::find_number(data.content(), EXPIRATION_PERIOD);
        let expiration_ms = expiration_ms.ok_or(DecodeError::Missing(EXPIRATION_PERIOD))?;
        let validity = tlv::find(data.content(), VALIDITY_PERIOD)
            .map(|period| Ok(unix_ms(period, NOT_BEFORE)?..=unix_ms(period, NOT_AFTER)?));
        Ok(Self {
            prefix: prefix.to_name(),
            expiration: Duration::from_millis(expiration_ms),
            validity: validity.transpose()?,
        })
    }

    /// A whole Data packet, signed with a digest.
    pub fn encode(prefix: NameRef<'_>, version: u64, expiration: Duration) -> Vec<u8> {
        let name = prefix.with(types::KEYWORD, KEYWORD);
        let mut content = Vec::new();
        content.put_number(EXPIRATION_PERIOD, expiration.as_millis() as u64);
        DataBuilder::new(name.with_version(version).with_segment(0))
            .content_type(CONTENT_TYPE)
            .encode(&content)
    }

    /// How long a route that is made from it now may last.
    pub fn lifetime(&self, now_unix_ms: u64) -> Duration {
        let now = now_unix_ms.cast_signed();
        match &self.validity {
            None => self.expiration,
            Some(validity) if validity.contains(&now) => {
                let left = Duration::from_millis(validity.end().abs_diff(now));
                self.expiration.min(left)
            }
            Some(_) => Duration::ZERO,
        }
    }
}

fn announced_prefix(name: NameRef<'_>) -> Option<NameRef<'_>> {
    let (name, segment) = name.split_last()?;
    let (name, version) = name.split_last()?;
    let (prefix, keyword) = name.split_last()?;
    let is_announcement = segment.segment().is_some()
        && version.version().is_some()
        && keyword.kind() == types::KEYWORD
        && keyword.value() == KEYWORD;
    is_announcement.then_some(prefix)
}

/// Reads a time that is written as `20261231T235959`, in UTC.
fn unix_ms(period: &[u8], kind: u32) -> Result<i64, DecodeError> {
    let text = tlv::find(period, kind).ok_or(DecodeError::Missing(kind))?;
    let time = jiff::civil::DateTime::strptime("%Y%m%dT%H%M%S", text);
    let time = time.map_err(|_| DecodeError::Invalid(kind))?;
    let epoch = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);
    Ok(time.duration_since(epoch).as_secs() * 1000)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2026-01-01T00:00:00Z.
    const NEW_YEAR_MS: u64 = 1_767_225_600_000;

    #[test]
    fn an_announcement_is_read_as_it_was_written() {
        let prefix = Name::of(&["shop"]);
        let wire = Announcement::encode(prefix.borrowed(), 3, Duration::from_secs(60));

        let announcement = Announcement::decode(&wire).unwrap();

        assert_eq!(announcement.prefix, prefix);
        assert_eq!(announcement.lifetime(0), Duration::from_secs(60));
    }

    #[test]
    fn a_validity_period_shortens_the_lifetime() {
        let mut content = Vec::new();
        content.put_number(EXPIRATION_PERIOD, 60_000);
        tlv::nest(&mut content, VALIDITY_PERIOD, |period| {
            period.put_element(NOT_BEFORE, b"20260101T000000");
            period.put_element(NOT_AFTER, b"20260101T000010");
        });
        let builder = DataBuilder::new("/shop/32=PA/v=1/seg=0".parse().unwrap());
        let wire = builder.content_type(CONTENT_TYPE).encode(&content);

        let announcement = Announcement::decode(&wire).unwrap();

        assert_eq!(announcement.lifetime(NEW_YEAR_MS - 1), Duration::ZERO);
        assert_eq!(
            announcement.lifetime(NEW_YEAR_MS + 4000),
            Duration::from_secs(6)
        );
        assert_eq!(announcement.lifetime(NEW_YEAR_MS + 11_000), Duration::ZERO);
    }

    #[test]
    fn ordinary_data_is_no_announcement() {
        let wire = DataBuilder::new("/shop/v=1/seg=0".parse().unwrap()).encode(b"");

        assert!(Announcement::decode(&wire).is_err());
    }
}
