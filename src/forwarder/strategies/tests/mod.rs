//! Each strategy in a whole node, between a consumer and two upstreams.

mod access;
mod asf;
mod best_route;
mod random;
mod self_learning;

use std::time::Duration;

use crate::testing::{App, Net, data, interest};

/// A node with a cheap and a dear route for `/a`.
struct Fork {
    net: Net,
    consumer: App,
    cheap: App,
    dear: App,
    asked: u64,
}

/// How long each upstream takes to answer; `None` for never.
#[derive(Clone, Copy)]
struct Delays {
    cheap: Option<Duration>,
    dear: Option<Duration>,
}

impl Fork {
    fn new(strategy: &str) -> Self {
        let mut net = Net::new(&[format!(
            "[forwarding.strategies]\n'/a' = '{strategy}'\n\
             [[face]]\nremote = 'cheap'\nroutes = ['/a']\n\
             [[face]]\nremote = 'dear'\nroutes = ['/a']\ncost = 5"
        )]);
        Self {
            consumer: net.stranger(0),
            cheap: net.configured(0, 0),
            dear: net.configured(0, 1),
            net,
            asked: 0,
        }
    }

    /// The upstreams that have got anything since the last call.
    fn receivers(&mut self) -> Vec<App> {
        let upstreams = [self.cheap, self.dear].into_iter();
        upstreams
            .filter(|&upstream| !self.net.take(upstream).is_empty())
            .collect()
    }

    /// Asks for a new name, lets the upstreams answer, and returns those that were asked at once.
    fn request(&mut self, delays: Delays) -> Vec<App> {
        self.asked += 1;
        let uri = format!("/a/{}", self.asked);
        self.net.ask(self.consumer, interest(&uri));
        let receivers = self.receivers();
        let mut answers = [(delays.cheap, self.cheap), (delays.dear, self.dear)];
        answers.sort_by_key(|&(delay, _)| delay);
        let mut waited = Duration::ZERO;
        for (delay, upstream) in answers {
            if let Some(delay) = delay.filter(|_| receivers.contains(&upstream)) {
                self.net.run(delay - waited);
                waited = delay;
                self.net.send(upstream, &data(&uri));
            }
        }
        receivers
    }
}
