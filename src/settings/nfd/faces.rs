//! NFD's `face_system`: each of its sections opens a kind of face, unless it is absent.

use ipnet::IpNet;

use super::section::{NfdOption, Section};
use super::translation::Translation;
use crate::settings::{FileError, NDN_PORT};

/// Every address of either family.
pub const ANYWHERE: [&str; 2] = ["0.0.0.0/0", "::/0"];
const DEFAULT_SOCKET: &str = "/run/nfd/nfd.sock";
const WEBSOCKET_PORT: u16 = 9696;
/// The multicast options for which Larder has only NFD's default.
const UDP_GROUPS: [(&str, &str); 4] = [
    ("mcast_group", "224.0.23.170"),
    ("mcast_port", "56363"),
    ("mcast_group_v6", "ff02::1234"),
    ("mcast_port_v6", "56363"),
];
const ETHERNET_GROUP: [(&str, &str); 1] = [("mcast_group", "01:00:5E:00:17:AA")];

type Outcome<T = ()> = Result<T, FileError>;

pub fn face_system(out: &mut Translation, mut faces: Section) -> Outcome {
    if let Some(mut general) = faces.section("general") {
        if let Some(option) = general.take("enable_congestion_marking")?
            && !option.is_yes()?
        {
            out.lacks(
                &option,
                "marking is turned off for each face, with `nfdc face update`",
            );
        }
        out.finish(general);
    }
    type Reader = fn(&mut Translation, &mut Section) -> Outcome;
    let readers: [(&str, Reader); 5] = [
        ("unix", unix),
        ("tcp", tcp),
        ("udp", udp),
        ("ether", ethernet),
        ("websocket", websocket),
    ];
    for (key, read) in readers {
        if let Some(mut section) = faces.section(key) {
            read(out, &mut section)?;
            out.finish(section);
        }
    }
    if let Some(mut bound) = faces.section("netdev_bound") {
        for rule in bound.sections("rule") {
            out.lacks(
                &rule.heading,
                "a [[face]] can lead to each remote, but is bound to no device",
            );
        }
        out.finish(bound);
    }
    out.finish(faces);
    Ok(())
}

fn unix(out: &mut Translation, section: &mut Section) -> Outcome {
    // The sample in NFD's source has a placeholder here.
    let option = section.take("path")?;
    match option.filter(|option| option.value != "@UNIX_SOCKET_PATH@") {
        Some(option) if option.value.is_empty() => return Err(option.error("the path is missing")),
        Some(option) => out.set("listen.unix", option.value.as_str(), &option),
        None => out.set("listen.unix", DEFAULT_SOCKET, &section.heading),
    }
    Ok(())
}

/// The addresses that a section listens on; none with `listen no`.
fn addresses(out: &mut Translation, section: &mut Section, usual: u16) -> Outcome<Vec<String>> {
    let port = match section.take("port")? {
        Some(option) => option.parse("a port")?,
        None => usual,
    };
    let listens = section.is_on("listen")?;
    let mut addresses = Vec::new();
    if section.is_on("enable_v4")? && listens {
        addresses.push(format!("0.0.0.0:{port}"));
    }
    if section.is_on("enable_v6")? && listens {
        addresses.push(format!("[::]:{port}"));
    }
    if !addresses.is_empty() {
        // NFD gives a face to any peer, and Larder by default only to private addresses.
        out.set("security.allow", Vec::from(ANYWHERE), &section.heading);
    }
    Ok(addresses)
}

fn tcp(out: &mut Translation, section: &mut Section) -> Outcome {
    let addresses = addresses(out, section, NDN_PORT)?;
    if !addresses.is_empty() {
        out.set("listen.tcp", addresses, &section.heading);
    }
    if let Some(mut local) = section.section("local") {
        local_peers(out, &mut local)?;
        out.finish(local);
    }
    Ok(())
}

fn local_peers(out: &mut Translation, local: &mut Section) -> Outcome {
    // Without a whitelist, NFD takes every peer as local.
    let allowed = local.section("whitelist").map_or(Ok(anywhere()), subnets)?;
    let barred = local.section("blacklist").map_or(Ok(Vec::new()), subnets)?;
    let overlap = |one: &IpNet, other: &IpNet| one.contains(other) || other.contains(one);
    let is_barred = |subnet: &IpNet| barred.iter().any(|barred| overlap(barred, subnet));
    let is_loopback = |subnet: &IpNet| subnet.network().is_loopback();
    if allowed.iter().any(is_barred) {
        let reason = "there is no blacklist, so the subnets that it cuts into are left out of \
                      security.local_from; loopback is always local";
        out.lacks(&local.heading, reason);
    } else if !allowed
        .iter()
        .any(|subnet| is_loopback(subnet) || subnet.prefix_len() == 0)
    {
        out.lacks(&local.heading, "loopback is always local");
    }
    let kept = allowed
        .iter()
        .filter(|subnet| !is_barred(subnet) && !is_loopback(subnet));
    let kept: Vec<_> = kept.map(ToString::to_string).collect();
    if !kept.is_empty() {
        out.set("security.local_from", kept, &local.heading);
    }
    Ok(())
}

fn anywhere() -> Vec<IpNet> {
    ANYWHERE.iter().flat_map(|subnet| subnet.parse()).collect()
}

fn subnets(list: Section) -> Outcome<Vec<IpNet>> {
    /// Each is compared with each of the other list.
    const MAX_SUBNETS: usize = 1024;
    if list.items.len() > MAX_SUBNETS {
        return Err(list
            .heading
            .error(format!("this has more than {MAX_SUBNETS} rules")));
    }
    let mut subnets = Vec::new();
    for item in &list.items {
        let option = list.option_of(item);
        match item.key.as_str() {
            "*" => subnets.extend(anywhere()),
            "subnet" => subnets.push(option.parse("a subnet, such as 192.0.2.0/24")?),
            _ => return Err(option.error("expected `subnet` or `*`")),
        }
    }
    Ok(subnets)
}

fn udp(out: &mut Translation, section: &mut Section) -> Outcome {
    let addresses = addresses(out, section, NDN_PORT)?;
    if !addresses.is_empty() {
        out.set("listen.udp", addresses, &section.heading);
    }
    idle_timeout(out, section)?;
    if let Some(option) = section.take("unicast_mtu")?
        && option.parse::<usize>("a number of bytes")? != crate::wire::MAX_PACKET_SIZE
    {
        out.lacks(&option, "each [[face]] has an mtu of its own");
    }
    // NFD has dropped this option, and passes over it.
    section.take("keep_alive_interval")?;
    let wants_multicast = section.is_on("mcast")?;
    let differences = multicast_differences(section, &UDP_GROUPS)?;
    if wants_multicast {
        open_unless(out, "listen.multicast", &section.heading, &differences);
    }
    Ok(())
}

fn ethernet(out: &mut Translation, section: &mut Section) -> Outcome {
    idle_timeout(out, section)?;
    let listens = section.is_on("listen")?;
    let wants_multicast = section.is_on("mcast")?;
    let mut differences = multicast_differences(section, &ETHERNET_GROUP)?;
    if listens != wants_multicast {
        differences.push(Difference {
            option: section.heading.clone(),
            fact: "unicast and multicast Ethernet are opened together",
        });
    }
    if listens || wants_multicast {
        open_unless(out, "listen.ethernet", &section.heading, &differences);
    }
    Ok(())
}

/// One setting serves all kinds of face, so the first section to give a timeout has its way.
fn idle_timeout(out: &mut Translation, section: &mut Section) -> Outcome {
    const KEY: &str = "limits.face_idle_s";
    let Some(option) = section.take("idle_timeout")? else {
        return Ok(());
    };
    let seconds: u32 = option.parse("a number of seconds")?;
    let earlier = out.matches.iter().find(|earlier| earlier.key == KEY);
    if earlier.is_some_and(|earlier| earlier.value != seconds.into()) {
        out.lacks(&option, format!("{KEY} is one timeout for all faces"));
    } else if seconds == 0 {
        out.lacks(
            &option,
            format!("an idle on-demand face is always closed, after {KEY}"),
        );
    } else {
        out.set(KEY, seconds, &option);
    }
    Ok(())
}

/// An option that asks for other multicast faces than Larder opens.
struct Difference {
    option: NfdOption,
    /// What Larder does.
    fact: &'static str,
}

fn multicast_differences(
    section: &mut Section,
    groups: &[(&'static str, &str)],
) -> Outcome<Vec<Difference>> {
    let mut differences = Vec::new();
    let mut differs = |option, fact| differences.push(Difference { option, fact });
    for (key, usual) in groups {
        if let Some(option) = section.take(key)?
            && !option.value.eq_ignore_ascii_case(usual)
        {
            differs(option, "only NFD's usual group and port are used");
        }
    }
    if let Some(option) = section.take("mcast_ad_hoc")?
        && option.is_yes()?
    {
        differs(option, "no face is ad hoc");
    }
    if let Some(list) = section.section("whitelist")
        && !list.items.iter().any(|item| item.key == "*")
    {
        differs(list.heading, "all interfaces are used");
    }
    if let Some(list) = section.section("blacklist")
        && !list.items.is_empty()
    {
        differs(list.heading, "all interfaces are used");
    }
    Ok(differences)
}

/// Faces that would reach further than NFD's did are not opened unasked.
fn open_unless(out: &mut Translation, key: &'static str, by: &NfdOption, unless: &[Difference]) {
    if unless.is_empty() {
        out.set(key, true, by);
    }
    for Difference { option, fact } in unless {
        out.lacks(option, format!("{fact}, so {key} is left off"));
    }
}

fn websocket(out: &mut Translation, section: &mut Section) -> Outcome {
    let addresses = addresses(out, section, WEBSOCKET_PORT)?;
    let heading = &section.heading;
    if let Some(first) = addresses.first() {
        out.set("listen.websocket", first.as_str(), heading);
        // NFD lets any page connect.
        out.set("security.websocket_origins", vec!["*"], heading);
    }
    if let Some(second) = addresses.get(1) {
        out.lacks(
            heading,
            format!("listen.websocket takes one address, so {second} is left out"),
        );
    }
    Ok(())
}
