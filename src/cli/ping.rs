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

const EXAMPLES: &str = "\
Examples:
  larder ping /lab/r2
  larder ping /kitchen --serve &
  larder ping /kitchen -c 10 -i 100ms";

/// Reads a time on the command line, where a bare number is in seconds.
pub fn seconds(text: &str) -> Result<Duration, String> {
    crate::settings::parse_duration(text, 1.0)
}

/// Time the round trip to a Larder node, by its name, or to an ndnpingserver
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Ping {
    /// The name of a node, or the prefix of a ping server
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

impl Summary {
    fn add_answer(&mut self, time_ms: f64) {
        self.answered += 1;
        let mean = self.mean_ms.unwrap_or(0.0);
        self.mean_ms = Some(mean + (time_ms - mean) / self.answered as f64);
        self.min_ms = Some(self.min_ms.map_or(time_ms, |min| min.min(time_ms)));
        self.max_ms = Some(self.max_ms.map_or(time_ms, |max| max.max(time_ms)));
    }

    fn describe(&self) -> String {
        let count = format!("{} of {} answered", self.answered, self.sent);
        match (self.min_ms, self.mean_ms, self.max_ms) {
            (Some(min), Some(mean), Some(max)) => {
                format!("{count}; min {min:.2} ms, mean {mean:.2} ms, max {max:.2} ms")
            }
            _ => count,
        }
    }
}

impl Ping {
    pub async fn execute(self) -> Result<()> {
        let mut stop = Stop::listen()?;
        let mut summary = Summary::default();
        tokio::select! {
            () = stop.requested() => {}
            outcome = self.answer(), if self.serve => outcome?,
            outcome = self.ask(&mut summary), if !self.serve => outcome?,
        }
        if self.serve {
            return Ok(());
        }
        self.format.print(&summary, Summary::describe)?;
        anyhow::ensure!(
            summary.answered > 0,
            "{} does not answer pings",
            self.prefix
        );
        Ok(())
    }

    async fn ask(&self, summary: &mut Summary) -> Result<()> {
        let consumer = self.via.consumer().await?.with_retries(0);
        // A random start keeps one run's names apart from another's.
        let first = u64::from(rand::random::<u32>());
        loop {
            let number = first + summary.sent;
            let name = self.prefix.child("ping").child(number.to_string());
            let interest = InterestBuilder::new(name.clone())
                .must_be_fresh(true)
                .lifetime(self.timeout);
            let began = Instant::now();
            summary.sent += 1;
            let line = match consumer.fetch(interest).await {
                Ok(_) => {
                    let time_ms = began.elapsed().as_secs_f64() * 1e3;
                    summary.add_answer(time_ms);
                    format!("{name}: {time_ms:.2} ms")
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
        let mut producer = Producer::connect(&self.via.transport()?)
            .await?
            .reconnecting();
        producer.register(&self.prefix.child("ping")).await?;
        loop {
            let name = producer.next_interest().await?.name().to_name();
            if let Ok(data) = DataBuilder::new(name).build(&[]) {
                producer.reply(&data).await?;
            }
        }
    }
}
