//! A node's status as Prometheus metrics. docs/operating.md lists them.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::disk_metrics::DiskMetrics;
use crate::forwarder::counters::{CacheCounters, Latency, Traffic};
use crate::node::status::{FaceStatus, Status};

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = Vec<(&'static str, String)>;

pub fn render(status: Status) -> Option<String> {
    let (mut registry, mut text) = (Registry::with_prefix("larder"), String::new());
    if let Some(disk) = status.cache.disk.clone() {
        registry.register_collector(Box::new(DiskMetrics(disk)));
    }
    registry.register_collector(Box::new(Metrics(status)));
    prometheus_client::encoding::text::encode(&mut text, &registry)
        .ok()
        .map(|()| text)
}

/// The encoder writes a value as it is given.
fn label(name: &'static str, value: impl fmt::Display) -> (&'static str, String) {
    (
        name,
        value
            .to_string()
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n"),
    )
}

fn of_face(face: &FaceStatus) -> Labels {
    vec![label("face", face.id), label("remote", &face.remote)]
}

fn family(
    encoder: &mut DescriptorEncoder<'_>,
    kind: MetricType,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (Labels, u64)>,
) -> fmt::Result {
    let mut family = encoder.encode_descriptor(name, help, None, kind)?;
    samples
        .into_iter()
        .try_for_each(|(labels, value)| match kind {
            _ if labels.is_empty() => family.encode_gauge(&value),
            MetricType::Counter => family
                .encode_family(&labels)?
                .encode_counter::<NoLabelSet, _, u64>(&value, None),
            _ => family.encode_family(&labels)?.encode_gauge(&value),
        })
}

#[derive(Debug)]
struct Metrics(Status);

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        use MetricType::{Counter, Gauge};
        let (status, encoder) = (&self.0, &mut encoder);
        let about = vec![
            label("name", &status.name),
            label("version", &status.version),
            label("strategy", &status.cache.strategy),
        ];
        family(
            encoder,
            Gauge,
            "node",
            "Always 1; the labels describe the node.",
            [(about, 1)],
        )?;
        family(
            encoder,
            Gauge,
            "uptime_seconds",
            "Time since the node started.",
            [(vec![], status.uptime_s as u64)],
        )?;
        family(
            encoder,
            Gauge,
            "cache_capacity",
            "Packets that the store can hold.",
            [(vec![], status.cache.capacity as u64)],
        )?;
        family(
            encoder,
            Gauge,
            "cache_bytes",
            "Bytes of the stored packets.",
            [(vec![], status.cache.bytes as u64)],
        )?;
        let tables = status
            .tables
            .iter()
            .map(|(table, &size)| (vec![label("table", table)], size as u64));
        family(
            encoder,
            Gauge,
            "table_entries",
            "Entries in each table.",
            tables,
        )?;

        for (index, (counter, _)) in CacheCounters::default().named().into_iter().enumerate() {
            let by_strategy = status.strategies.iter().map(|each| {
                (
                    vec![label("strategy", &each.name)],
                    each.counters.named()[index].1,
                )
            });
            family(
                encoder,
                Counter,
                &format!("cache_{counter}"),
                "Content traffic, by caching strategy.",
                by_strategy,
            )?;
            let by_face = status
                .faces
                .iter()
                .map(|face| (of_face(face), face.cache.named()[index].1));
            family(
                encoder,
                Counter,
                &format!("face_cache_{counter}"),
                "Content traffic, by the face that asked.",
                by_face,
            )?;
        }
        for (index, (counter, _)) in Traffic::default().named().into_iter().enumerate() {
            let by_face = status
                .faces
                .iter()
                .map(|face| (of_face(face), face.traffic.named()[index].1));
            family(
                encoder,
                Counter,
                &format!("face_{counter}"),
                "All traffic, by face.",
                by_face,
            )?;
        }
        let drops = status
            .drops
            .iter()
            .map(|(reason, &count)| (vec![label("reason", reason)], count));
        family(
            encoder,
            Counter,
            "drops",
            "Packets dropped or refused, by reason.",
            drops,
        )?;
        let drops = status.faces.iter().flat_map(|face| {
            face.drops.iter().map(|(reason, &count)| {
                (
                    [of_face(face), vec![label("reason", reason)]].concat(),
                    count,
                )
            })
        });
        family(
            encoder,
            Counter,
            "face_drops",
            "Packets dropped or refused, by face and reason.",
            drops,
        )?;
        let control = status
            .control_bytes
            .named()
            .into_iter()
            .map(|(kind, bytes)| (vec![label("kind", kind)], bytes));
        family(
            encoder,
            Counter,
            "control_bytes",
            "Bytes sent for cooperation, by kind.",
            control,
        )?;
        let control = status
            .strategies
            .iter()
            .map(|each| (vec![label("strategy", &each.name)], each.control_bytes));
        family(
            encoder,
            Counter,
            "strategy_control_bytes",
            "Bytes sent for cooperation, by caching strategy.",
            control,
        )?;

        let help = "Time from a forwarded Interest to its Data.";
        let mut latency =
            encoder.encode_descriptor("latency_seconds", help, None, MetricType::Histogram)?;
        for strategy in &status.strategies {
            let bounds = Latency::BOUNDS_US
                .iter()
                .map(|&micros| micros as f64 / 1e6)
                .chain([f64::INFINITY]);
            let buckets: Vec<_> = bounds.zip(strategy.latency.buckets).collect();
            let (sum, count) = (
                strategy.latency.sum_us as f64 / 1e6,
                strategy.latency.buckets.iter().sum(),
            );
            latency
                .encode_family(&vec![label("strategy", &strategy.name)])?
                .encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
        }
        Ok(())
    }
}
