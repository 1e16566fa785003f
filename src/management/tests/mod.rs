//! Management as an application sees it. The test moves the clock, so nothing depends on timing.

mod commands;
mod datasets;
mod remote;

use crate::testing::{App, Net, name};
use crate::wire::management::{Parameters, Response};

fn naming(prefix: &str) -> Parameters {
    Parameters {
        name: Some(name(prefix)),
        ..Parameters::default()
    }
}

fn run(net: &mut Net, app: App, command: &str, parameters: Parameters) -> Response {
    net.command(app, &format!("/localhost/nfd/{command}"), parameters)
}
