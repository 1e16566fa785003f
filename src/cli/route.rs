//! `larder route`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::output::{Format, or_dash, row, table};
use super::{Via, face};
use crate::node::status::RouteStatus;
use crate::wire::Name;
use crate::wire::management::{ORIGIN_STATIC, Parameters};

/// List, add or remove routes
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder route\n  larder route add /video udp://192.168.1.7 --cost 2\n  larder route remove /video 260"
)]
pub struct Route {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Subcommand)]
enum Action {
    /// List the routes (the default)
    List,
    /// Add a static route, until the node stops
    Add {
        prefix: Name,
        /// A face's number, or a remote, to which a face is made if need be
        face: String,
        /// The cheapest route is tried first; strategies read it as hops
        #[arg(long, default_value_t = 0)]
        cost: u64,
    },
    /// Remove a static route
    Remove {
        prefix: Name,
        /// A face's number or its remote
        face: String,
    },
}

fn describe(routes: &[RouteStatus]) -> String {
    let rows = routes.iter().map(|route| {
        row![
            route.prefix,
            route.face,
            route.cost,
            route.origin,
            or_dash(route.expires_in_s.map(f64::ceil))
        ]
    });
    table(
        [row!["prefix", "face", "cost", "origin", "expires in, s"]]
            .into_iter()
            .chain(rows),
    )
}

impl Route {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.via.consumer().await?;
        let list = async || {
            consumer
                .report::<Vec<RouteStatus>>(["rib", "list"], None)
                .await
        };
        let naming = |prefix: &Name, face| Parameters {
            name: Some(prefix.clone()),
            face_id: Some(face),
            origin: Some(ORIGIN_STATIC),
            ..Parameters::default()
        };
        let changed = match self.action.unwrap_or(Action::List) {
            Action::List => None,
            Action::Add { prefix, face, cost } => {
                let id = match face.parse() {
                    Ok(id) => id,
                    Err(_) => {
                        face::add(&consumer, &face.parse().map_err(anyhow::Error::msg)?, None)
                            .await?
                    }
                };
                consumer
                    .command(
                        ["nfd", "rib", "register"],
                        &Parameters {
                            cost: Some(cost),
                            ..naming(&prefix, id)
                        },
                    )
                    .await?;
                Some(prefix)
            }
            Action::Remove { prefix, face } => {
                let id = face::find(&consumer, &face).await?.id;
                let exists = list().await?.iter().any(|route| {
                    route.prefix == prefix && route.face == id && route.origin == "static"
                });
                anyhow::ensure!(exists, "there is no static route for {prefix} on face {id}");
                consumer
                    .command(["nfd", "rib", "unregister"], &naming(&prefix, id))
                    .await?;
                Some(prefix)
            }
        };
        let mut routes = list().await?;
        routes.retain(|route| {
            changed
                .as_ref()
                .is_none_or(|prefix| route.prefix == *prefix)
        });
        self.format.print(&routes, |routes| describe(routes))
    }
}
