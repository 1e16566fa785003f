//! A program with a node inside it, a producer and a consumer on that node, and a clean stop.
//!
//! `cargo run --example embedded_node`

use std::time::Duration;

use larder::client::{Consumer, Producer};
use larder::embedded::Node;
use larder::wire::{DataBuilder, Name};

/// Any node's file will do. `[listen]` and `[[face]]` would join this node to others.
const SETTINGS: &str = r#"
[cache]
strategy = "lce"
capacity = 1000
"#;

#[tokio::main]
pub(crate) async fn main() -> anyhow::Result<()> {
    let node = Node::builder().settings(SETTINGS).start().await?;
    let name: Name = "/example/greeting".parse()?;

    let mut producer = Producer::connect(node.transport()).await?;
    producer.register(&name).await?;
    let answer_once = tokio::spawn(async move {
        let interest = producer.next_interest().await?;
        let data = DataBuilder::new(interest.name().to_name())
            .freshness(Duration::from_secs(60))
            .build(b"hello")?;
        producer.reply(&data).await?;
        anyhow::Ok(())
    });

    let consumer = Consumer::connect(node.transport()).await?;
    let first = consumer.fetch(name.clone()).await?;
    println!("from the producer: {}", str::from_utf8(first.content())?);

    // The producer has gone now, so only the node's store can answer.
    answer_once.await??;
    let second = consumer.fetch(name).await?;
    println!("from the store: {}", str::from_utf8(second.content())?);

    node.stop().await?;
    println!("stopped");
    Ok(())
}
