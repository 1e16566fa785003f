//! A producer that answers every Interest under a prefix.
//!
//! `cargo run --example producer -- --prefix /example`

use std::time::Duration;

use clap::Parser;
use larder::client::{Producer, Transport};
use larder::wire::{DataBuilder, Name};

/// Answers every Interest under a prefix. Finds its forwarder through NDN_CLIENT_TRANSPORT
#[derive(Parser)]
struct Options {
    #[arg(long, default_value = "/example")]
    prefix: Name,
    /// Bytes of content in each packet
    #[arg(long, default_value_t = 1024, value_parser = clap::value_parser!(u16).range(..=8000))]
    size: u16,
    /// How long caches may call a packet fresh
    #[arg(long, default_value_t = 60_000)]
    freshness_ms: u64,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    let mut producer = Producer::connect(&Transport::from_environment()?).await?;
    producer.register(&options.prefix).await?;
    println!("serving {}", options.prefix);
    loop {
        let name = producer.next_interest().await?.name().to_name();
        let content: Vec<u8> = format!("{name}\n")
            .bytes()
            .cycle()
            .take(options.size.into())
            .collect();
        match DataBuilder::new(name)
            .freshness(Duration::from_millis(options.freshness_ms))
            .build(&content)
        {
            Ok(data) => producer.reply(&data).await?,
            // Anyone may send a name that leaves no room for the content.
            Err(error) => eprintln!("not answered: {error}"),
        }
    }
}
