//! `larder dump`.

mod describe;
mod pcap;
mod reassembly;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use futures_util::FutureExt;

use super::output::note;
use super::signals::Stop;
use super::{Via, admin};
use crate::caching::Registry;
use crate::client::Consumer;
use crate::management::capture::{Filter, Passage, Record, STREAM};
use crate::wire::management::{Parameters, Response};
use crate::wire::{InterestBuilder, MAX_PACKET_SIZE, Name, tlv};
use describe::{Description, Glossary};
use reassembly::Reassembly;

const EXAMPLES: &str = "\
Examples:
  larder dump /video
  larder dump --face 257 --count 20 --json
  larder dump --write node.pcap";
/// How soon the node is asked again when it had nothing.
const IDLE_INTERVAL: Duration = Duration::from_millis(20);
/// An answer that is not waited for would leave a hole in the stream, so none is asked for twice.
const PATIENCE: Duration = Duration::from_secs(30);
/// After Ctrl-C, what the node has queued is read for this long at most.
const LAST_READING: Duration = Duration::from_secs(1);
/// No record is longer, so a node that announces one is not to be waited for.
const LONGEST_RECORD: usize = 2 * MAX_PACKET_SIZE;

/// Show a node's packets as they pass, or write them to a pcap file
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Dump {
    /// Only the packets under this prefix
    prefix: Option<Name>,
    /// Only the packets of this face, given by its number or its URI
    #[arg(long)]
    face: Option<String>,
    /// Stop after this many packets
    #[arg(short, long, value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Write a pcap file and print nothing; `-` is standard output
    #[arg(short, long, value_name = "FILE", alias = "pcap")]
    write: Option<PathBuf>,
    /// Print a line of JSON for each packet
    #[arg(long, conflicts_with = "write")]
    json: bool,
    #[command(flatten)]
    via: Via,
}

enum Form {
    Text,
    Json,
    Pcap,
}

/// Turns the node's stream of records into output.
struct Printer {
    filter: Filter,
    form: Form,
    glossary: Glossary,
    out: BufWriter<Box<dyn Write>>,
    reassembly: Reassembly,
    /// The start of a record whose rest has not come yet.
    unread: Vec<u8>,
    packets: u64,
    most_packets: u64,
}

impl Dump {
    pub async fn execute(self, registry: &Registry) -> Result<()> {
        let mut stop = Stop::listen()?;
        let consumer = self.via.consumer().await?;
        consumer.require_local()?;
        let face = match &self.face {
            Some(given) => Some(admin::find_face(&consumer, given).await?.id),
            None => None,
        };
        let parameters = Parameters {
            name: self.prefix.clone(),
            face_id: face,
            ..Parameters::default()
        };
        let request = Name::of(&["localhost", "larder", "capture", "next"]);
        let request = request.child(parameters.encode());
        let consumer = consumer.with_retries(0);
        let mut bytes = next_bytes(&consumer, &request).await?;
        let prefix = self.prefix.clone();
        let mut printer = self.printer(Filter { face, prefix }, registry)?;
        note("watching; Ctrl-C stops");

        let mut deadline = None;
        loop {
            printer.take_in(&bytes)?;
            let is_drained = |deadline| bytes.is_empty() || Instant::now() > deadline;
            if printer.is_done() || deadline.is_some_and(is_drained) {
                break;
            }
            if bytes.is_empty() {
                tokio::time::sleep(IDLE_INTERVAL).await;
            }
            if deadline.is_none() && stop.requested().now_or_never().is_some() {
                deadline = Some(Instant::now() + LAST_READING);
            }
            bytes = next_bytes(&consumer, &request).await?;
        }
        note(format_args!("{} packets", printer.packets));
        Ok(())
    }

    fn printer(&self, filter: Filter, registry: &Registry) -> Result<Printer> {
        let mut out: Box<dyn Write> = match &self.write {
            Some(path) if path != Path::new("-") => {
                let file = File::create(path);
                Box::new(file.with_context(|| format!("cannot write {}", path.display()))?)
            }
            _ => Box::new(io::stdout()),
        };
        let form = match self.write {
            Some(_) => pcap::write_header(&mut out).map(|()| Form::Pcap)?,
            None if self.json => Form::Json,
            None => Form::Text,
        };
        Ok(Printer {
            filter,
            form,
            glossary: Glossary::new(registry),
            out: BufWriter::new(out),
            reassembly: Reassembly::default(),
            unread: Vec::new(),
            packets: 0,
            most_packets: self.count.unwrap_or(u64::MAX),
        })
    }
}

async fn next_bytes(consumer: &Consumer, request: &Name) -> Result<Vec<u8>> {
    let interest = InterestBuilder::new(request.clone()).must_be_fresh(true);
    let reply = consumer.fetch(interest.lifetime(PATIENCE)).await?;
    if let Ok(bytes) = tlv::only(STREAM, reply.content()) {
        return Ok(bytes.into());
    }
    let refusal = Response::decode(reply.content()).map(|refusal| refusal.text);
    let cause = refusal.unwrap_or_default().replace(char::is_control, " ");
    anyhow::bail!("the forwarder does not show its packets: {cause}")
}

impl Printer {
    fn is_done(&self) -> bool {
        self.packets >= self.most_packets
    }

    fn take_in(&mut self, bytes: &[u8]) -> Result<()> {
        let mut stream = std::mem::take(&mut self.unread);
        stream.extend(bytes);
        let mut rest = &stream[..];
        while !self.is_done()
            && let Ok((element, after)) = tlv::split(rest)
        {
            rest = after;
            match Record::decode(element.kind, element.value) {
                Some(Record::Frame(passage, wire)) => self.on_frame(passage, wire)?,
                Some(Record::Missed(frames)) => {
                    note(format_args!("missed {frames} frames, which came too fast"));
                }
                None => {}
            }
        }
        ensure!(rest.len() <= LONGEST_RECORD, "the node's stream is damaged");
        self.unread = rest.into();
        Ok(self.out.flush()?)
    }

    fn on_frame(&mut self, passage: Passage, wire: &[u8]) -> Result<()> {
        let Some(packet) = self.reassembly.add(passage, wire) else {
            return Ok(());
        };
        if !self.filter.admits(passage.face, &packet.whole.wire) {
            return Ok(());
        }
        self.packets += 1;
        let describe = || Description::new(passage, &packet.whole.wire, &self.glossary);
        match self.form {
            Form::Text => writeln!(self.out, "{}", describe())?,
            Form::Json => writeln!(self.out, "{}", serde_json::to_string(&describe())?)?,
            Form::Pcap if packet.fragments.is_empty() => {
                pcap::write_frame(&mut self.out, passage, wire)?;
            }
            Form::Pcap => {
                for fragment in &packet.fragments {
                    pcap::write_frame(&mut self.out, fragment.passage, &fragment.wire)?;
                }
            }
        }
        Ok(())
    }
}
