//! Topology files with a line for each link: Rocketfuel, Mini-NDN and ndnSIM.

use super::graph::{Graph, Link};
use crate::settings::text::LineError;
use crate::settings::{parse_bit_rate, parse_duration};

const MILLISECOND: f64 = 1e-3;

/// The words of each line that has any, without comments, and its number.
fn lines(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> {
    let is_comment = |word: &str| word.starts_with(['#', ';']);
    let words = move |line| {
        str::split_whitespace(line)
            .take_while(|word| !is_comment(word))
            .collect::<Vec<_>>()
    };
    (1..)
        .zip(text.lines().map(words))
        .filter(|(_, words)| !words.is_empty())
}

pub fn read(text: &str) -> Result<(Graph, &'static str), LineError> {
    type ReadLine = fn(&mut Graph, &mut String, &[&str]) -> Result<(), String>;
    let (read_line, format): (ReadLine, _) =
        match lines(text).next().as_ref().map(|(_, words)| &words[..]) {
            Some([first, ..]) if first.starts_with('[') => (mini_ndn, "mini-ndn"),
            Some([first]) if first.eq_ignore_ascii_case("router") => (ndnsim, "ndnsim"),
            _ => (rocketfuel, "rocketfuel"),
        };
    let (mut graph, mut section) = (Graph::default(), String::new());
    for (number, words) in lines(text) {
        read_line(&mut graph, &mut section, &words).map_err(|cause| (number, cause))?;
    }
    Ok((graph, format))
}

fn declared(graph: &Graph, labels: [&str; 2]) -> Result<[usize; 2], String> {
    let [a, b] = labels.map(|label| graph.find(&label.into()));
    Ok([a?, b?])
}

/// `FROM TO LATENCY`, once for each direction.
fn rocketfuel(graph: &mut Graph, _: &mut String, words: &[&str]) -> Result<(), String> {
    let ([a, b] | [a, b, _]) = words else {
        return Err("expected two routers and a latency in ms, as in a Rocketfuel map".into());
    };
    let delay = words
        .get(2)
        .map(|latency| parse_duration(latency, MILLISECOND))
        .transpose()?;
    let ends = [graph.router(a), graph.router(b)];
    graph.add(Link {
        ends,
        delay,
        ..Link::default()
    });
    Ok(())
}

/// `NAME: ...` under `[nodes]` and `[switches]`; `A:B delay=10ms bw=100 loss=1` under `[links]`.
fn mini_ndn(graph: &mut Graph, section: &mut String, words: &[&str]) -> Result<(), String> {
    if let Some(heading) = words[0].strip_prefix('[') {
        *section = heading.trim_end_matches(']').to_lowercase();
    } else if matches!(
        section.as_str(),
        "nodes" | "switches" | "stations" | "accesspoints"
    ) {
        graph.router(words[0].split([':', '=']).next().unwrap_or_default());
    } else if section == "links" {
        let line = words
            .join(" ")
            .replace(" :", ":")
            .replace(": ", ":")
            .replace(" =", "=")
            .replace("= ", "=");
        let mut words = line.split(' ');
        let (a, b) = words
            .next()
            .and_then(|ends| ends.split_once(':'))
            .ok_or("expected a link, such as a:b delay=10ms")?;
        let mut link = Link {
            ends: declared(graph, [a, b])?,
            ..Link::default()
        };
        for word in words {
            let (key, value) = word
                .split_once('=')
                .ok_or_else(|| format!("expected key=value, not `{word}`"))?;
            match key.to_lowercase().as_str() {
                "delay" => link.delay = Some(parse_duration(value, MILLISECOND)?),
                "bw" => link.bits_per_second = Some(parse_bit_rate(value)?),
                "loss" => {
                    let percent = value
                        .trim_end_matches('%')
                        .parse()
                        .ok()
                        .filter(|percent| (0.0..=100.0).contains(percent));
                    link.loss =
                        Some(percent.map(|percent: f64| percent / 100.0).ok_or_else(|| {
                            format!("`{value}` is not a loss from 0 to 100 percent")
                        })?);
                }
                _ => {}
            }
        }
        graph.add(link);
    }
    Ok(())
}

/// `NAME ...` under `router`; `FROM TO [BANDWIDTH [METRIC [DELAY ...]]]` under `link`.
fn ndnsim(graph: &mut Graph, section: &mut String, words: &[&str]) -> Result<(), String> {
    match words {
        [heading] if ["router", "link"].contains(&heading.to_lowercase().as_str()) => {
            *section = heading.to_lowercase()
        }
        [name, ..] if section == "router" => _ = graph.router(name),
        [a, b, details @ ..] => {
            let bits_per_second = details
                .first()
                .map(|rate| parse_bit_rate(rate))
                .transpose()?;
            // As in ns-3, a time without a unit is in seconds.
            let delay = details
                .get(2)
                .map(|delay| parse_duration(delay, 1.0))
                .transpose()?;
            graph.add(Link {
                ends: declared(graph, [a, b])?,
                delay,
                bits_per_second,
                loss: None,
            });
        }
        _ => return Err("a link needs two routers".into()),
    }
    Ok(())
}
