//! Version queries, which ask for the newest version of an object within a range.
//!
//! An ordinary Interest stops at the nearest producer or store that has any version. A node sends
//! a query to all of them, and only those with a version in the range answer. The asker raises the
//! range until nobody does.

use std::ops::RangeInclusive;

use super::{InterestBuilder, Name, NameRef, tlv, types};

/// Who is to answer a query.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// Producers, with the version that they publish.
    Producers,
    /// Nodes, with a version of which their store holds a packet.
    Stores,
}

impl Audience {
    fn keyword(self) -> &'static [u8] {
        match self {
            Self::Producers => b"published-versions",
            Self::Stores => b"stored-versions",
        }
    }
}

/// An Interest for `<object>/32=<keyword>/v=<lowest>/v=<highest>/<tag>`, with CanBePrefix.
/// Its answer has that name followed by the version.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VersionQuery<'a> {
    /// The object's name, without a version.
    pub object: NameRef<'a>,
    pub audience: Audience,
    pub range: RangeInclusive<u64>,
}

impl<'a> VersionQuery<'a> {
    /// The query that an Interest with this name makes, if it makes one.
    pub fn parse(name: NameRef<'a>) -> Option<Self> {
        let (name, _tag) = name.split_last()?;
        let (name, highest) = name.split_version();
        let highest = highest?;
        let (name, lowest) = name.split_version();
        let (object, keyword) = name.split_last()?;
        let audience = [Audience::Producers, Audience::Stores]
            .into_iter()
            .find(|known| keyword.kind() == types::KEYWORD && keyword.value() == known.keyword())?;
        Some(Self {
            object,
            audience,
            range: lowest?..=highest,
        })
    }

    /// The query that Data with this name answers, if it answers one.
    pub(crate) fn answered_by(name: NameRef<'a>) -> Option<Self> {
        Self::parse(name.split_version().0)
    }

    /// `tag` must be random. Two queries of one name would join in the PITs, where each would
    /// wait for the other's Nack.
    pub fn interest(&self, tag: u64) -> InterestBuilder {
        let name = self
            .object
            .with(types::KEYWORD, self.audience.keyword())
            .with_version(*self.range.start())
            .with_version(*self.range.end())
            .child(tag.to_be_bytes());
        InterestBuilder::new(name)
            .can_be_prefix(true)
            .must_be_fresh(true)
    }

    /// The version that Data of this name gives in answer.
    pub fn version_in(&self, answer: NameRef<'_>) -> Option<u64> {
        let version = answer.last()?.version()?;
        self.range.contains(&version).then_some(version)
    }
}

impl<'a> NameRef<'a> {
    /// The name without a version at its end, and that version if there is one.
    pub(crate) fn split_version(self) -> (Self, Option<u64>) {
        match self.split_last() {
            Some((object, last)) if last.version().is_some() => (object, last.version()),
            _ => (self, None),
        }
    }

    /// The version that directly follows `object` in this name.
    pub(crate) fn version_after(self, object: &Name<impl AsRef<[u8]>>) -> Option<u64> {
        let next = tlv::children(self.as_bytes().strip_prefix(object.as_bytes())?).next()?;
        tlv::number(next.value).filter(|_| next.kind == types::VERSION)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_query_is_read_back_from_its_interest() {
        let object = Name::of(&["notes"]);
        let query = VersionQuery {
            object: object.borrowed(),
            audience: Audience::Stores,
            range: 3..=u64::MAX,
        };
        let interest = query.interest(7).build(0).unwrap();
        assert_eq!(VersionQuery::parse(interest.name()), Some(query));
    }

    #[test]
    fn a_generic_component_is_not_taken_for_the_keyword() {
        let name: Name = "/notes/stored-versions/v=1/v=2/tag".parse().unwrap();
        assert_eq!(VersionQuery::parse(name.borrowed()), None);
    }
}
