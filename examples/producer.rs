//! A producer that answers every Interest under a prefix.
//!
//! `cargo run --example producer -- --prefix /example`
//!
//! With `--sign KEY`, from `larder keygen --signing -o KEY`, it signs each packet.

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use larder::client::{Producer, SigningKey, Transport};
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
    /// A private key to sign with
    #[arg(long)]
    sign: Option<PathBuf>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    let key: Option<SigningKey> = match &options.sign {
        Some(path) => Some(std::fs::read_to_string(path)?.parse()?),
        None => None,
    };
    let transport = Transport::from_environment()?;
    let mut producer = Producer::connect(&transport).await?.reconnecting();
    producer.register(&options.prefix).await?;
    println!("serving {}", options.prefix);
    loop {
        let name = producer.next_interest().await?.name().to_name();
        let content: Vec<u8> = format!("{name}\n")
            .bytes()
            .cycle()
            .take(options.size.into())
            .collect();
        let builder = DataBuilder::new(name).freshness(Duration::from_millis(options.freshness_ms));
        let built = match &key {
            Some(key) => builder.build_signed(&content, key),
            None => builder.build(&content),
        };
        match built {
            Ok(data) => producer.reply(&data).await?,
            // Anyone may send a name that leaves no room for the content.
            Err(error) => eprintln!("not answered: {error}"),
        }
    }
}
