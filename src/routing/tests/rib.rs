use crate::routing::Rib;
use crate::tables::FaceId;
use crate::tables::route::Route;
use crate::testing::name;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{ORIGIN_APP, ORIGIN_STATIC};

fn registered(face: FaceId, cost: u64) -> Route {
    Route::inherited(face, ORIGIN_APP, cost)
}

/// Does all the steps that are left, and returns the prefixes that come out.
fn settle(rib: &mut Rib) -> Vec<Name> {
    let mut affected = Vec::new();
    while rib.has_changes(Time::ZERO) {
        affected.extend(rib.step(Time::ZERO));
    }
    affected
}

fn rib_of(routes: &[(&str, Route)]) -> Rib {
    let mut rib = Rib::default();
    rib.set_limit(100);
    for &(prefix, route) in routes {
        rib.add(&name(prefix), route);
    }
    settle(&mut rib);
    rib
}

fn faces(rib: &Rib, prefix: &str) -> Vec<FaceId> {
    rib.next_hops(&name(prefix))
        .iter()
        .map(|hop| hop.face)
        .collect()
}

#[test]
fn a_change_affects_the_prefixes_under_it_and_no_others() {
    let mut rib =
        rib_of(&["/a/b", "/a/b/c", "/a/d", "/e"].map(|prefix| (prefix, registered(1, 0))));
    rib.add(&name("/a/b"), registered(2, 0));
    rib.add(&name("/a"), registered(2, 0));
    assert_eq!(settle(&mut rib), ["/a", "/a/b", "/a/b/c", "/a/d"].map(name));
}

#[test]
fn closing_a_face_visits_only_its_own_routes() {
    let mut rib = rib_of(&[("/a", registered(1, 0)), ("/b", registered(2, 0))]);
    rib.close_face(2);
    assert_eq!(settle(&mut rib), [name("/b")]);
    assert_eq!(rib.len(), 1);
}

#[test]
fn a_reload_leaves_unchanged_routes_alone() {
    let listing = |prefixes: [&str; 2]| {
        prefixes.map(|prefix| (name(prefix), Route::inherited(1, ORIGIN_STATIC, 0)))
    };
    let mut rib = rib_of(&[]);
    rib.reload(listing(["/a", "/b"]));
    settle(&mut rib);
    rib.reload(listing(["/b", "/c"]));
    assert_eq!(settle(&mut rib), ["/a", "/c"].map(name));
}

#[test]
fn a_refresh_keeps_the_order_of_equal_next_hops() {
    let mut rib = rib_of(&[("/a", registered(1, 10)), ("/a", registered(2, 10))]);
    rib.add(&name("/a"), registered(1, 10));
    assert_eq!(faces(&rib, "/a"), [1, 2]);
}

#[test]
fn an_added_next_hop_overrides_the_cost_of_a_route_until_that_changes() {
    let mut rib = rib_of(&[("/a", registered(1, 10)), ("/a", registered(2, 50))]);
    rib.add(&name("/a"), Route::in_fib(1, 90));
    assert_eq!(faces(&rib, "/a"), [2, 1]);
    rib.add(&name("/a"), registered(1, 20));
    assert_eq!(faces(&rib, "/a"), [1, 2]);
}

#[test]
fn a_removed_next_hop_stays_away_until_its_route_changes() {
    let mut rib = rib_of(&[("/a", registered(1, 10)), ("/a", registered(2, 50))]);
    rib.remove_next_hop(&name("/a"), 1);
    assert_eq!(faces(&rib, "/a"), [2]);
    assert_eq!(rib.len(), 2);
    rib.add(&name("/a"), registered(1, 20));
    assert_eq!(faces(&rib, "/a"), [1, 2]);
}
