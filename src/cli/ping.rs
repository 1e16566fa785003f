//! `larder ping`.

use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::Via;
use super::output::{Format, say};
use super::signals::Stop;
use crate::client::{Error, Producer};
use crate::wire::{DataBuilder, InterestBuilder, Name};

pub fn seconds(text: &str) -> Result<Duration, String> {
    crate::settings::parse_duration(text, 1.0)
}

/// Time the round trip to a Larder node, by its name, or to an ndnpingserver
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder ping /lab/r2\n  larder ping /kitchen --serve &\n  larder ping /kitchen -c 10 -i 100ms"
)]
pub struct Ping {
    prefix: Name,
    /// How many pings to send; 0 for no end
    #[arg(short, long, default_value_t = 4)]
    count: u64,
    /// The time between two pings
    #[arg(short, long, value_name = "TIME", default_value = "1s", value_parser = seconds)]
    interval: Duration,
    /// How long to wait for each answer
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = seconds)]
    timeout: Duration,
    /// Answer pings for the prefix instead
    #[arg(long)]
    serve: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Default, Serialize)]
struct Summary {
    sent: u64,
    answered: u64,
    min_ms: Option<f64>,
    mean_ms: Option<f64>,
    max_ms: Option<f64>,
}

impl Ping {
    pub async fn execute(self) -> Result<()> {
        let (mut stop, mut summary) = (Stop::listen()?, Summary::default());
        tokio::select! {
            () = stop.requested() => {}
            outcome = self.answer(), if self.serve => outcome?,
            outcome = self.ask(&mut summary), if !self.serve => outcome?,
        }
        if self.serve {
            return Ok(());
        }
        self.format.print(&summary, |Summary { sent, answered, min_ms, mean_ms, max_ms }| {
            match (min_ms, mean_ms, max_ms) {
                (Some(min), Some(mean), Some(max)) => {
                    format!("{answered} of {sent} answered; min {min:.2} ms, mean {mean:.2} ms, max {max:.2} ms")
                }
                _ => format!("0 of {sent} answered"),
            }
        })?;
        anyhow::ensure!(
            summary.answered > 0,
            "{} does not answer pings",
            self.prefix
        );
        Ok(())
    }

    async fn ask(&self, summary: &mut Summary) -> Result<()> {
        let (consumer, first) = (
            self.via.consumer().await?.with_retries(0),
            u64::from(rand::random::<u32>()),
        );
        loop {
            let name = self
                .prefix
                .child("ping")
                .child((first + summary.sent).to_string());
            let began = Instant::now();
            summary.sent += 1;
            let line = match consumer
                .fetch(
                    InterestBuilder::new(name.clone())
                        .must_be_fresh(true)
                        .lifetime(self.timeout),
                )
                .await
            {
                Ok(_) => {
                    let (time, mean) = (
                        began.elapsed().as_secs_f64() * 1e3,
                        summary.mean_ms.unwrap_or(0.0),
                    );
                    summary.answered += 1;
                    summary.min_ms = Some(time.min(summary.min_ms.unwrap_or(time)));
                    summary.max_ms = Some(time.max(summary.max_ms.unwrap_or(time)));
                    summary.mean_ms = Some(mean + (time - mean) / summary.answered as f64);
                    format!("{name}: {time:.2} ms")
                }
                Err(error @ (Error::Timeout(_) | Error::Nack(..))) => error.to_string(),
                Err(error) => return Err(error.into()),
            };
            if !self.format.json {
                say(line)?;
            }
            if summary.sent == self.count {
                return Ok(());
            }
            tokio::time::sleep(self.interval.saturating_sub(began.elapsed())).await;
        }
    }

    async fn answer(&self) -> Result<()> {
        let mut producer = Producer::connect(&self.via.transport()?).await?;
        producer.register(&self.prefix.child("ping")).await?;
        loop {
            let name = producer.next_interest().await?.name().to_name();
            if let Ok(data) = DataBuilder::new(name).build(&[]) {
                producer.reply(&data).await?;
            }
        }
    }
}
