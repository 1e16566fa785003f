//! A consumer that asks for numbered names under a prefix, the low numbers most often.
//!
//! `cargo run --example consumer -- --prefix /example --count 100`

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
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    let consumer = Consumer::connect(&Transport::from_environment()?)
        .await?
        .with_retries(options.retries);
    let ranks = rand_distr::Zipf::new(options.catalogue.into(), options.zipf)?;
    let start = Instant::now();
    let fetch = async |number: usize| {
        tokio::time::sleep_until(
            (start + Duration::from_millis(options.interval_ms * number as u64)).into(),
        )
        .await;
        let (rank, asked): (f64, _) = (rand::rng().sample(ranks), Instant::now());
        let interest = InterestBuilder::new(options.prefix.child(rank.to_string()))
            .lifetime(Duration::from_secs(1));
        consumer.fetch(interest).await.map(|_| asked.elapsed())
    };

    let mut fetches = std::pin::pin!(
        futures_util::stream::iter(0..options.count)
            .map(&fetch)
            .buffer_unordered(256)
    );
    let (mut answered, mut waited) = (0, Duration::ZERO);
    while let Some(outcome) = fetches.next().await {
        match outcome {
            Ok(round_trip) => (answered, waited) = (answered + 1, waited + round_trip),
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
