//! A trace in memory: 16 bytes for each request, and no name's text.

use std::time::Duration;

use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::times::SECOND;

/// A longer label is no router's name, so it is not kept.
const LONGEST_CONSUMER_LABEL: usize = 100;
/// Ten years. A longer trace most likely has times in another unit.
const LONGEST_SPAN: i128 = 315_360_000 * SECOND;
/// A shorter trace may be written by hand, and mean requests to coincide.
const FEWEST_TO_SPREAD: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TracedRequest {
    /// Since the first request; 0 in a trace without times.
    nanos: i64,
    /// A position in [`RequestTrace::packets`].
    pub packet: u32,
    /// A position in [`RequestTrace::consumers`]; 0 in a trace without consumers.
    pub consumer: u32,
}

/// What a name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Packet {
    /// Objects are numbered as they first appear.
    pub object: u32,
    pub chunk: Option<u32>,
}

#[derive(Debug, Default, PartialEq)]
pub struct RequestTrace {
    /// In the order of their times. There is at least one.
    pub requests: Vec<TracedRequest>,
    /// One for each different name.
    pub packets: Vec<Packet>,
    /// For each object, the highest segment number seen.
    pub last_chunks: Vec<u32>,
    /// Their labels. Empty if the trace does not say who asked.
    pub consumers: Vec<String>,
    has_times: bool,
}

impl RequestTrace {
    /// When the request at this position is made, if the trace says.
    pub fn time_of(&self, position: usize) -> Option<Duration> {
        let nanos = self.requests[position].nanos.unsigned_abs();
        self.has_times.then(|| Duration::from_nanos(nanos))
    }

    /// How many requests, names and consumers there are, and over what time.
    pub fn describe(&self) -> String {
        let consumers = match self.consumers.len() {
            0 => "no consumers, so any may ask".into(),
            count => format!("{count} consumers"),
        };
        let span = match self.time_of(self.requests.len() - 1) {
            Some(span) => format!("a span of {:.1} s", span.as_secs_f64()),
            None => "no times, so they come at workload.rate".into(),
        };
        let requests = self.requests.len();
        let names = self.packets.len();
        format!("{requests} requests, {names} names, {consumers}, {span}")
    }
}

/// Gathers requests in the order of the file.
#[derive(Default)]
pub struct Collector {
    trace: RequestTrace,
    /// By the hash of the object's name. With 100 million names, the odds that any two share a
    /// hash are 1 in 3,700.
    objects: HashMap<u64, u32>,
    /// Only for chunks. An object without any finds its packet in `whole_packets`.
    chunk_packets: HashMap<Packet, u32>,
    whole_packets: Vec<Option<u32>>,
    /// By the hash of the label.
    consumers: HashMap<u64, u32>,
    first_time: Option<i128>,
}

impl Collector {
    pub fn len(&self) -> usize {
        self.trace.requests.len()
    }

    /// `name` is a hash of the object's name, or any other number that only it has.
    pub fn add(
        &mut self,
        name: u64,
        chunk: Option<u32>,
        time: Option<i128>,
        consumer: Option<&str>,
    ) -> Result<(), String> {
        let nanos = time.map_or(0, |time| time - *self.first_time.get_or_insert(time));
        if nanos.abs() > LONGEST_SPAN {
            return Err(
                "this time is over ten years from the first; if the times are not \
                        seconds, give workload.trace_layout.time_unit"
                    .into(),
            );
        }
        let request = TracedRequest {
            nanos: nanos as i64,
            packet: self.packet(name, chunk),
            consumer: consumer.map_or(0, |label| self.consumer(label)),
        };
        self.trace.requests.push(request);
        Ok(())
    }

    fn packet(&mut self, name: u64, chunk: Option<u32>) -> u32 {
        let trace = &mut self.trace;
        let object = *self.objects.entry(name).or_insert_with(|| {
            trace.last_chunks.push(0);
            self.whole_packets.push(None);
            trace.last_chunks.len() as u32 - 1
        });
        let last_chunk = &mut trace.last_chunks[object as usize];
        *last_chunk = chunk.unwrap_or(0).max(*last_chunk);
        let packet = Packet { object, chunk };
        let add = || {
            trace.packets.push(packet);
            trace.packets.len() as u32 - 1
        };
        match chunk {
            Some(_) => *self.chunk_packets.entry(packet).or_insert_with(add),
            None => *self.whole_packets[object as usize].get_or_insert_with(add),
        }
    }

    fn consumer(&mut self, label: &str) -> u32 {
        let labels = &mut self.trace.consumers;
        *self
            .consumers
            .entry(xxh3_64(label.as_bytes()))
            .or_insert_with(|| {
                let is_kept = label.len() <= LONGEST_CONSUMER_LABEL;
                labels.push(if is_kept { label.into() } else { String::new() });
                labels.len() as u32 - 1
            })
    }

    /// The trace, unless it is empty. What is done to its times goes into `notices`.
    pub fn finish(self, notices: &mut Vec<String>) -> Option<RequestTrace> {
        let mut trace = self.trace;
        trace.has_times = self.first_time.is_some();
        let requests = &mut trace.requests;
        let late = requests
            .windows(2)
            .filter(|pair| pair[1].nanos < pair[0].nanos)
            .count();
        if late > 0 {
            notices.push(format!(
                "the times go back {late} times, so the requests were sorted"
            ));
            requests.sort_by_key(|request| request.nanos);
        }
        let start = requests.first()?.nanos;
        for request in requests.iter_mut() {
            request.nanos -= start;
        }
        if trace.has_times && requests.len() >= FEWEST_TO_SPREAD && spread_seconds(requests) {
            notices.push("requests of the same whole second are spread evenly over it".into());
        }
        if trace.packets.len() == requests.len() && requests.len() > 1 {
            notices.push("no name is asked for twice; check the columns".into());
        }
        notices.extend(doubt_about(&trace.consumers));
        Some(trace)
    }
}

/// A notice if one consumer may have been spelt in two ways.
fn doubt_about(consumers: &[String]) -> Option<String> {
    let mut spellings = HashMap::new();
    for label in consumers.iter().filter(|label| !label.is_empty()) {
        if !label.is_ascii() || label.contains("\\x") {
            return Some(format!(
                "consumers such as `{label}` are compared byte for byte"
            ));
        }
        let plain = label.trim_end_matches('.').to_ascii_lowercase();
        if let Some(other) = spellings.insert(plain, label) {
            return Some(format!("`{other}` and `{label}` count as two consumers"));
        }
    }
    None
}

/// A clock of whole seconds makes requests coincide, so that they would share an answer where the
/// later one really found it in a cache. Returns whether any request was moved.
fn spread_seconds(requests: &mut [TracedRequest]) -> bool {
    const TICK: i64 = SECOND as i64;
    if requests.iter().any(|request| request.nanos % TICK != 0) {
        return false;
    }
    let mut has_moved = false;
    for second in requests.chunk_by_mut(|a, b| a.nanos == b.nanos) {
        let count = second.len() as i64;
        has_moved |= count > 1;
        for (place, request) in (0..).zip(second) {
            request.nanos += place * TICK / count;
        }
    }
    has_moved
}
