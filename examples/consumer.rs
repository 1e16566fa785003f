//! A consumer that asks for numbered names under a prefix, the low numbers most often.
//!
//! `cargo run --example consumer -- --prefix /example --count 100`
//!
//! With `--trust KEY.pub`, it accepts only what the producer has signed with that key.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Parser;
use futures_util::StreamExt;
use larder::client::{Consumer, Transport};
use larder::wire::{InterestBuilder, Name};
use rand::RngExt;

/// Asks for <prefix>/1, <prefix>/2 and so on. Finds its forwarder through NDN_CLIENT_TRANSPORT
#[derive(Parser)]
struct Options {
    #[arg(long, default_value = "/example")]
    prefix: Name,
    /// How many requests to make
    #[arg(long, default_value_t = 100)]
    count: usize,
    /// How many names there are
    #[arg(long, default_value_t = 1000)]
    catalogue: u32,
    /// The skew of their popularity; 0 for none
    #[arg(long, default_value_t = 0.8)]
    zipf: f64,
    /// The time between two requests
    #[arg(long, default_value_t = 10)]
    interval_ms: u64,
    /// How often to ask again after a timeout or a Nack
    #[arg(long, default_value_t = 3)]
    retries: u32,
    /// How long to go on asking after that, as while the forwarder restarts
    #[arg(long, default_value_t = 0)]
    patience_ms: u64,
    /// A public key that must have signed each packet
    #[arg(long)]
    trust: Option<PathBuf>,
}

/// How many requests may be out at once.
const MAX_IN_FLIGHT: usize = 256;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    let mut consumer = Consumer::connect(&Transport::from_environment()?)
        .await?
        .with_retries(options.retries)
        .with_patience(Duration::from_millis(options.patience_ms));
    if let Some(path) = &options.trust {
        consumer = consumer.trusting(std::fs::read_to_string(path)?.parse()?);
    }
    let ranks = rand_distr::Zipf::new(options.catalogue.into(), options.zipf)?;
    let start = Instant::now();
    let fetch = async |number: usize| {
        let due = start + Duration::from_millis(options.interval_ms * number as u64);
        tokio::time::sleep_until(due.into()).await;
        let rank: f64 = rand::rng().sample(ranks);
        let interest = InterestBuilder::new(options.prefix.child(rank.to_string()))
            .lifetime(Duration::from_secs(1));
        let asked = Instant::now();
        consumer.fetch(interest).await.map(|_| asked.elapsed())
    };

    let requests = futures_util::stream::iter(0..options.count).map(&fetch);
    let mut fetches = std::pin::pin!(requests.buffer_unordered(MAX_IN_FLIGHT));
    let mut answered = 0;
    let mut waited = Duration::ZERO;
    while let Some(outcome) = fetches.next().await {
        match outcome {
            Ok(round_trip) => {
                answered += 1;
                waited += round_trip;
            }
            Err(error) => eprintln!("{error}"),
        }
    }
    println!(
        "{answered} of {} answered, in {:.2?} on average",
        options.count,
        waited / answered.max(1)
    );
    anyhow::ensure!(answered > 0, "nothing was answered");
    Ok(())
}
