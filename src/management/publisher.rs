//! Datasets in segments. Each is kept for a while, so that a reader gets all of one version.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::Time;
use crate::wire::{DataBuilder, Name, NameRef};

/// NFD's FreshnessPeriod for what management publishes.
pub const FRESHNESS: Duration = Duration::from_secs(1);
/// Half of a packet, as in NFD. The other half is for the name.
const SEGMENT_SIZE: usize = 4400;
/// A dataset is kept until it has not been read for this long, or newer ones need its room.
const LIFETIME: Duration = Duration::from_secs(10);
const MAX_BYTES: usize = 64 << 20;
const MAX_DATASETS: usize = 256;

struct Dataset {
    /// With its version.
    name: Name,
    content: Vec<u8>,
    expires: Time,
}

impl Dataset {
    /// An empty dataset has one segment, which is empty.
    fn segment(&self, number: u64) -> Option<Vec<u8>> {
        let last = (self.content.len().saturating_sub(1) / SEGMENT_SIZE) as u64;
        if number > last {
            return None;
        }
        let content = self
            .content
            .chunks(SEGMENT_SIZE)
            .nth(number as usize)
            .unwrap_or_default();
        let data = DataBuilder::new(self.name.with_segment(number));
        Some(
            data.freshness(FRESHNESS)
                .final_segment(last)
                .encode(content),
        )
    }
}

#[derive(Default)]
pub struct Publisher {
    last_version: u64,
    /// Those of more than one segment, oldest first.
    datasets: VecDeque<Dataset>,
}

impl Publisher {
    /// Returns the first segment. The version is the time, unless that one has been used.
    pub fn publish(
        &mut self,
        now: Time,
        unix_ms: u64,
        name: NameRef<'_>,
        content: Vec<u8>,
    ) -> Vec<u8> {
        self.last_version = unix_ms.max(self.last_version + 1);
        let dataset = Dataset {
            name: name.with_version(self.last_version),
            content,
            expires: now + LIFETIME,
        };
        let first = dataset.segment(0).unwrap_or_default();
        self.datasets.retain(|dataset| now < dataset.expires);
        while self.datasets.len() >= MAX_DATASETS || self.bytes() > MAX_BYTES {
            self.datasets.pop_front();
        }
        if dataset.content.len() > SEGMENT_SIZE {
            self.datasets.push_back(dataset);
        }
        first
    }

    fn bytes(&self) -> usize {
        self.datasets
            .iter()
            .map(|dataset| dataset.content.len())
            .sum()
    }

    pub fn segment(&mut self, now: Time, name: NameRef<'_>, number: u64) -> Option<Vec<u8>> {
        let dataset = self
            .datasets
            .iter_mut()
            .find(|dataset| dataset.name == name)?;
        let segment = dataset.segment(number)?;
        dataset.expires = now + LIFETIME;
        Some(segment)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::name;
    use crate::wire::Data;

    /// Publishes two segments, and returns the name with its version.
    fn publish(publisher: &mut Publisher, now: Time) -> Name {
        let first = publisher.publish(now, 7, name("/d").borrowed(), vec![0; SEGMENT_SIZE + 1]);
        Data::decode(&first[..])
            .unwrap()
            .name()
            .split_segment()
            .0
            .to_name()
    }

    #[test]
    fn two_datasets_of_one_millisecond_have_different_versions() {
        let mut publisher = Publisher::default();
        assert_eq!(publish(&mut publisher, Time::ZERO), name("/d/v=7"));
        assert_eq!(publish(&mut publisher, Time::ZERO), name("/d/v=8"));
    }

    #[test]
    fn a_dataset_that_nobody_reads_makes_room() {
        let mut publisher = Publisher::default();
        let unread = publish(&mut publisher, Time::ZERO);
        let later = Time::ZERO + LIFETIME;
        let newer = publish(&mut publisher, later);
        assert!(publisher.segment(later, unread.borrowed(), 1).is_none());
        assert!(publisher.segment(later, newer.borrowed(), 1).is_some());
    }
}
