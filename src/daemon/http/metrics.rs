//! A node's status as Prometheus metrics. docs/operating.md lists them.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::disk_metrics::DiskMetrics;
use crate::forwarder::counters::Latency;
use crate::node::status::{FaceStatus, Status, StrategyStatus};

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Label = (&'static str, String);
/// A set of counters, each with its name.
type Named = Vec<(&'static str, u64)>;

pub fn render(status: Status) -> Option<String> {
    let mut registry = Registry::with_prefix("larder");
    if let Some(disk) = status.cache.disk.clone() {
        registry.register_collector(Box::new(DiskMetrics(disk)));
    }
    registry.register_collector(Box::new(Metrics(status)));
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).ok()?;
    Some(text)
}

/// The encoder writes a value as it is given, so it is escaped here.
fn label(name: &'static str, value: impl fmt::Display) -> Label {
    let value = value.to_string().replace('\\', "\\\\");
    (name, value.replace('"', "\\\"").replace('\n', "\\n"))
}

fn of_face(face: &FaceStatus) -> Vec<Label> {
    vec![label("face", face.id), label("remote", &face.remote)]
}

fn of_strategy(strategy: &StrategyStatus) -> Vec<Label> {
    vec![label("strategy", &strategy.name)]
}

struct Sample {
    labels: Vec<Label>,
    value: u64,
}

/// A sample for each pair of a label's value and a number.
fn by(
    name: &'static str,
    pairs: impl IntoIterator<Item = (impl fmt::Display, u64)>,
) -> Vec<Sample> {
    let sample = |(text, value)| Sample {
        labels: vec![label(name, text)],
        value,
    };
    pairs.into_iter().map(sample).collect()
}

struct Writer<'a>(DescriptorEncoder<'a>);

impl Writer<'_> {
    fn gauge(&mut self, name: &str, help: &str, value: u64) -> fmt::Result {
        let mut metric = self
            .0
            .encode_descriptor(name, help, None, MetricType::Gauge)?;
        metric.encode_gauge(&value)
    }

    fn gauges(&mut self, name: &str, help: &str, samples: Vec<Sample>) -> fmt::Result {
        let mut family = self
            .0
            .encode_descriptor(name, help, None, MetricType::Gauge)?;
        for Sample { labels, value } in samples {
            family.encode_family(&labels)?.encode_gauge(&value)?;
        }
        Ok(())
    }

    fn counters(&mut self, name: &str, help: &str, samples: Vec<Sample>) -> fmt::Result {
        let mut family = self
            .0
            .encode_descriptor(name, help, None, MetricType::Counter)?;
        for Sample { labels, value } in samples {
            let mut metric = family.encode_family(&labels)?;
            metric.encode_counter::<NoLabelSet, _, u64>(&value, None)?;
        }
        Ok(())
    }

    /// A family for each counter of a set, with a sample for each owner of such a set.
    fn counter_sets<T>(
        &mut self,
        prefix: &str,
        help: &str,
        owners: &[T],
        labels_of: fn(&T) -> Vec<Label>,
        set_of: fn(&T) -> Named,
    ) -> fmt::Result {
        let sets: Vec<_> = owners.iter().map(set_of).collect();
        for (index, (counter, _)) in sets.first().into_iter().flatten().enumerate() {
            let sample = |(owner, set): (&T, &Named)| Sample {
                labels: labels_of(owner),
                value: set[index].1,
            };
            let samples = owners.iter().zip(&sets).map(sample).collect();
            self.counters(&format!("{prefix}_{counter}"), help, samples)?;
        }
        Ok(())
    }

    fn node(&mut self, status: &Status) -> fmt::Result {
        let labels = vec![
            label("name", &status.name),
            label("version", &status.version),
            label("strategy", &status.cache.strategy),
        ];
        let help = "Always 1; the labels describe the node.";
        self.gauges("node", help, vec![Sample { labels, value: 1 }])?;
        let help = "Time since the node started.";
        self.gauge("uptime_seconds", help, status.uptime_s as u64)?;
        let help = "Packets that the store can hold.";
        self.gauge("cache_capacity", help, status.cache.capacity as u64)?;
        let help = "Bytes of the stored packets.";
        self.gauge("cache_bytes", help, status.cache.bytes as u64)?;

        let tables = status
            .tables
            .iter()
            .map(|(table, &size)| (table, size as u64));
        self.gauges(
            "table_entries",
            "Entries in each table.",
            by("table", tables),
        )?;
        let help = "Packets dropped or refused, by reason.";
        self.counters("drops", help, by("reason", status.drops.clone()))?;
        let help = "Bytes sent for cooperation, by kind.";
        self.counters(
            "control_bytes",
            help,
            by("kind", status.control_bytes.named()),
        )
    }

    fn strategies(&mut self, strategies: &[StrategyStatus]) -> fmt::Result {
        let help = "Content traffic, by caching strategy.";
        self.counter_sets("cache", help, strategies, of_strategy, |each| {
            each.counters.named()
        })?;
        let help = "Bytes sent for cooperation, by caching strategy.";
        let bytes = strategies
            .iter()
            .map(|each| (&each.name, each.control_bytes));
        self.counters("strategy_control_bytes", help, by("strategy", bytes))
    }

    fn latency(&mut self, strategies: &[StrategyStatus]) -> fmt::Result {
        const MICROS_PER_SECOND: f64 = 1e6;
        let help = "Time from a forwarded Interest to its Data.";
        let kind = MetricType::Histogram;
        let mut family = self
            .0
            .encode_descriptor("latency_seconds", help, None, kind)?;
        for strategy in strategies {
            let Latency { buckets, sum_us } = strategy.latency;
            let bounds = Latency::BOUNDS_US.map(|micros| micros as f64 / MICROS_PER_SECOND);
            let bounds = bounds.into_iter().chain([f64::INFINITY]);
            let bounded: Vec<_> = bounds.zip(buckets).collect();
            let sum = sum_us as f64 / MICROS_PER_SECOND;
            let labels = of_strategy(strategy);
            let mut metric = family.encode_family(&labels)?;
            metric.encode_histogram::<NoLabelSet>(sum, buckets.iter().sum(), &bounded, None)?;
        }
        Ok(())
    }

    fn faces(&mut self, faces: &[FaceStatus]) -> fmt::Result {
        let help = "Content traffic, by the face that asked.";
        self.counter_sets("face_cache", help, faces, of_face, |face| {
            face.cache.named()
        })?;
        let help = "All traffic, by face.";
        self.counter_sets("face", help, faces, of_face, |face| face.traffic.named())?;
        let help = "Frames sent, and those of them that are known to be lost, by face.";
        self.counter_sets("face", help, faces, of_face, |face| face.loss.named())?;
        let help = "The work of link reliability, by face.";
        self.counter_sets("face_link", help, faces, of_face, |face| {
            let link = face.link.counters;
            vec![
                ("frames", link.frames),
                ("retransmissions", link.retransmissions),
                ("given_up", link.given_up),
                ("duplicates", link.duplicates),
            ]
        })?;
        let mut drops = Vec::new();
        for face in faces {
            for (reason, &value) in &face.drops {
                let mut labels = of_face(face);
                labels.push(label("reason", reason));
                drops.push(Sample { labels, value });
            }
        }
        let help = "Packets dropped or refused, by face and reason.";
        self.counters("face_drops", help, drops)
    }
}

#[derive(Debug)]
struct Metrics(Status);

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let Self(status) = self;
        let mut writer = Writer(encoder);
        writer.node(status)?;
        writer.strategies(&status.strategies)?;
        writer.latency(&status.strategies)?;
        writer.faces(&status.faces)
    }
}
