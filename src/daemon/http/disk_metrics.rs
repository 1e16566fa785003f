//! The metrics of the store on disk. docs/disk.md lists them.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;

use crate::node::status::DiskStatus;

#[derive(Debug)]
pub struct DiskMetrics(pub DiskStatus);

impl Collector for DiskMetrics {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let disk = &self.0;
        for (name, help, value) in [
            ("disk_entries", "Packets on disk.", disk.entries as u64),
            ("disk_bytes", "Bytes of the store's files.", disk.bytes),
            ("disk_max_bytes", "The bound on them.", disk.max_bytes),
        ] {
            let mut metric = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
            metric.encode_gauge(&value)?;
        }
        for (name, help, value) in [
            ("disk_hits", "Requests that the disk answered.", disk.hits),
            ("disk_damaged", "Checksums that failed.", disk.damaged),
            ("disk_unwritten", "Packets not written.", disk.unwritten),
        ] {
            let mut metric = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
            metric.encode_counter::<NoLabelSet, _, u64>(&value, None)?;
        }
        Ok(())
    }
}
