//! Asking in rounds, for the few packets that come before an object's segments.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::{Instant, sleep, timeout};

use crate::client::Error;
use crate::client::consumer::{Consumer, pause_after_nack};
use crate::wire::{Data, InterestBuilder};

/// How long one round waits for an answer.
pub const ROUND: Duration = Duration::from_secs(1);
/// Keeps the refusal of a name that has no route to about two seconds.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How long a forwarder that has restarted is given to learn its routes again.
const ROUTES_RETURN: Duration = Duration::from_secs(5);

/// Sends an Interest once, and waits for one round. The Interest lives longer than that, so a
/// forwarder takes the next round's for a retransmission, and tries another next hop.
pub async fn ask(consumer: &Consumer, interest: InterestBuilder) -> Result<Data, Error> {
    match timeout(ROUND, consumer.express(&interest, false)).await {
        Ok(outcome) => Ok(outcome?.data),
        Err(_) => Err(Error::Timeout(interest.build(0)?.name().to_name())),
    }
}

/// Decides whether a failed round is followed by another.
pub struct Rounds<'a> {
    consumer: &'a Consumer,
    began: Instant,
    /// The number of rounds that have failed.
    failed: u32,
    /// Until this long after the beginning, rounds go on whatever their number.
    grace: Duration,
}

impl<'a> Rounds<'a> {
    /// For something that may not exist, where the consumer's retries set the limit.
    pub fn new(consumer: &'a Consumer) -> Self {
        Self {
            consumer,
            began: Instant::now(),
            failed: 0,
            grace: Duration::ZERO,
        }
    }

    /// For something that is known to exist, where the consumer's patience applies too.
    pub fn patient(consumer: &'a Consumer) -> Self {
        Self {
            grace: consumer.patience.unwrap_or_default(),
            ..Self::new(consumer)
        }
    }

    /// Pauses before the next round, or gives the error back if there is to be none.
    pub async fn after(&mut self, error: Error) -> Result<(), Error> {
        let elapsed = self.began.elapsed();
        let retries = self.consumer.retries;
        // A Nack comes at once, so it is given more rounds than silence is.
        let has_retries = self.failed < retries.saturating_mul(2)
            && elapsed < ROUND.saturating_mul(retries.saturating_add(1));
        let goes_on = match error {
            Error::Disconnected => {
                self.grace = self.grace.max(elapsed + ROUTES_RETURN);
                self.consumer.patience.is_some_and(|limit| elapsed < limit)
            }
            Error::Timeout(_) | Error::Nack(..) => has_retries || elapsed < self.grace,
            Error::Packet(_) => false,
            _ => has_retries,
        };
        if !goes_on {
            return Err(error);
        }
        sleep(pause_after_nack(self.failed).min(LONGEST_PAUSE)).await;
        self.failed = self.failed.saturating_add(1);
        Ok(())
    }

    /// Sends all of a round's Interests at once, until `accept` takes an answer. `interests` is
    /// told whether this is a later round than the first.
    pub async fn first_accepted<T>(
        mut self,
        interests: impl Fn(bool) -> Vec<InterestBuilder>,
        accept: impl Fn(Data) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // That an answer was rejected says more than that the next Interest got none.
        let mut rejection = None;
        loop {
            let mut answers: FuturesUnordered<_> = interests(self.failed > 0)
                .into_iter()
                .enumerate()
                .map(|(position, interest)| async move {
                    (position, ask(self.consumer, interest).await)
                })
                .collect();
            let mut failure = None;
            while let Some((position, answer)) = answers.next().await {
                match answer.map(&accept) {
                    Ok(Ok(accepted)) => return Ok(accepted),
                    Ok(Err(error)) => rejection = Some(error),
                    Err(error) if position == 0 => failure = Some(error),
                    Err(_) => {}
                }
            }
            let failure = failure.or_else(|| rejection.take());
            if let Err(error) = self.after(failure.unwrap_or(Error::Disconnected)).await {
                return Err(rejection.unwrap_or(error));
            }
        }
    }
}
