use super::*;
use crate::forwarder::face::INTERNAL;
use crate::wire::InterestBuilder;

/// The setting that lets the test's strangers register.
const ALLOWED: &str = "security.register_from = ['10.0.0.0/8']";

#[test]
fn another_host_registers_only_from_an_allowed_subnet_and_only_for_itself() {
    let other_subnet = "security.register_from = ['192.168.0.0/16']";
    let other_face = Parameters {
        face_id: Some(INTERNAL),
        ..naming("/x")
    };
    for (file, command, parameters, status) in [
        (other_subnet, "rib/register", naming("/x"), 403),
        (ALLOWED, "rib/register", naming("/x"), 200),
        (ALLOWED, "rib/register", other_face, 403),
        (ALLOWED, "rib/register", naming("/r1/32=larder"), 403),
        (ALLOWED, "cs/erase", naming("/x"), 403),
        (ALLOWED, "faces/list", naming("/x"), 403),
    ] {
        let mut net = Net::new(&[file]);
        let remote = net.stranger(0);
        let response = net.command(remote, &format!("/localhop/nfd/{command}"), parameters);
        assert_eq!(response.status, status, "{command}");
        assert_eq!(net.next_hops(0, "/x").len(), usize::from(status == 200));
    }
}

fn registration(command: &str) -> InterestBuilder {
    InterestBuilder::new(name(command).child(naming("/x").encode()))
}

#[test]
fn a_hint_does_not_lead_a_stranger_into_management() {
    let mut net = Net::new(&[ALLOWED]);
    let stranger = net.stranger(0);
    net.ask(
        stranger,
        registration("/x/nfd/rib/register").forwarding_hint(name("/localhost/nfd")),
    );
    assert!(net.take(stranger).is_empty());
    assert!(net.next_hops(0, "/x").is_empty());
}

#[test]
fn a_localhop_command_goes_to_the_hub_unless_the_node_takes_registrations() {
    let hub = "[[face]]\nremote = 'hub'\nroutes = ['/localhop/nfd']\ncost = 100";
    for (setting, goes_to_hub) in [("", true), (ALLOWED, false)] {
        let mut net = Net::new(&[format!("{setting}\n{hub}")]);
        let app = net.app(0);
        net.ask(app, registration("/localhop/nfd/rib/register"));
        assert_eq!(
            net.take(net.configured(0, 0)).len(),
            usize::from(goes_to_hub)
        );
        assert_eq!(net.take(app).len(), usize::from(!goes_to_hub));
    }
}
