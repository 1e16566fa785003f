//! `larder route`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::output::{Format, or_dash, row, table_of};
use super::{Via, admin};
use crate::client::Consumer;
use crate::node::status::RouteStatus;
use crate::wire::Name;
use crate::wire::management::{ORIGIN_STATIC, Parameters};

const EXAMPLES: &str = "\
Examples:
  larder route
  larder route add /video udp://192.168.1.7 --cost 2
  larder route remove /video 260";

/// List, add or remove routes
#[derive(Args)]
#[command(after_help = EXAMPLES)]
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

impl Route {
    pub async fn execute(self) -> Result<()> {
        let node = self.via.consumer().await?;
        let changed = match self.action.unwrap_or(Action::List) {
            Action::List => None,
            Action::Add { prefix, face, cost } => {
                add(&node, &prefix, &face, cost).await?;
                Some(prefix)
            }
            Action::Remove { prefix, face } => {
                remove(&node, &prefix, &face).await?;
                Some(prefix)
            }
        };
        let mut routes = list(&node).await?;
        if let Some(prefix) = changed {
            routes.retain(|route| route.prefix == prefix);
        }
        self.format.print(&routes, |routes| describe(routes))
    }
}

async fn list(node: &Consumer) -> Result<Vec<RouteStatus>> {
    Ok(node.report(["rib", "list"], None).await?)
}

fn static_route(prefix: &Name, face: u64) -> Parameters {
    Parameters {
        name: Some(prefix.clone()),
        face_id: Some(face),
        origin: Some(ORIGIN_STATIC),
        ..Parameters::default()
    }
}

async fn add(node: &Consumer, prefix: &Name, face: &str, cost: u64) -> Result<()> {
    let id = match face.parse() {
        Ok(id) => id,
        Err(_) => {
            let remote = face.parse().map_err(anyhow::Error::msg)?;
            admin::add_face(node, &remote, None).await?
        }
    };
    let mut route = static_route(prefix, id);
    route.cost = Some(cost);
    node.command(["nfd", "rib", "register"], &route).await?;
    Ok(())
}

async fn remove(node: &Consumer, prefix: &Name, face: &str) -> Result<()> {
    let id = admin::find_face(node, face).await?.id;
    let is_it = |route: &RouteStatus| {
        route.prefix == *prefix && route.face == id && route.origin == "static"
    };
    let exists = list(node).await?.iter().any(is_it);
    anyhow::ensure!(exists, "there is no static route for {prefix} on face {id}");
    let route = static_route(prefix, id);
    node.command(["nfd", "rib", "unregister"], &route).await?;
    Ok(())
}

fn describe(routes: &[RouteStatus]) -> String {
    let rows = routes.iter().map(|route| {
        let expiry = or_dash(route.expires_in_s.map(f64::ceil));
        row![route.prefix, route.face, route.cost, route.origin, expiry]
    });
    table_of(&["prefix", "face", "cost", "origin", "expires in, s"], rows)
}
