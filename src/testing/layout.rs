//! Node files for a network of a given shape.

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Write;

/// Which nodes have a link between them.
pub struct Layout {
    /// For each node, the nodes next to it.
    adjacent: Vec<BTreeSet<usize>>,
}

impl Layout {
    /// Without links, there is one node.
    pub fn new(links: &[(usize, usize)]) -> Self {
        let count = links.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap_or(1);
        let mut adjacent = vec![BTreeSet::new(); count];
        for &(a, b) in links {
            adjacent[a].insert(b);
            adjacent[b].insert(a);
        }
        Self { adjacent }
    }

    /// The links on the shortest way from each node to this one.
    pub fn hops_to(&self, target: usize) -> Vec<Option<usize>> {
        let mut hops = vec![None; self.adjacent.len()];
        let mut queue = VecDeque::from([(target, 0)]);
        while let Some((node, distance)) = queue.pop_front() {
            if hops[node].is_none() {
                hops[node] = Some(distance);
                queue.extend(self.adjacent[node].iter().map(|&next| (next, distance + 1)));
            }
        }
        hops
    }

    /// The shortest routes of a node that go through its neighbour `next`, as TOML.
    pub fn routes(&self, node: usize, next: usize) -> String {
        let mut routes = Vec::new();
        for target in (0..self.adjacent.len()).filter(|&target| target != node) {
            let hops = self.hops_to(target);
            let nearest = self.adjacent[node].iter().min_by_key(|&&other| hops[other]);
            let Some(cost) = hops[node].filter(|_| nearest == Some(&next)) else {
                continue;
            };
            let mut prefixes = vec![format!("/r{target}")];
            if target == 0 {
                prefixes.extend(["/p".into(), "/larder/resolver".into()]);
            }
            let route = |prefix| format!("{{ prefix = '{prefix}', cost = {cost} }}");
            routes.extend(prefixes.iter().map(route));
        }
        format!("routes = [{}]", routes.join(", "))
    }

    /// A file for each node. `rest` gives what stands before its faces, but a line of that which
    /// starts with `face:` goes into each face. `face` gives more for the face from one node to
    /// another.
    pub fn files(
        &self,
        rest: impl Fn(usize) -> String,
        face: impl Fn(usize, usize) -> String,
    ) -> Vec<String> {
        let file = |(node, adjacent): (usize, &BTreeSet<usize>)| {
            let rest = rest(node);
            let (for_faces, general): (Vec<_>, Vec<_>) =
                rest.lines().partition(|line| line.starts_with("face:"));
            let for_faces = for_faces.join("\n").replace("face:", "");
            let mut file = general.join("\n");
            for &next in adjacent {
                let own = face(node, next);
                write!(file, "\n[[face]]\nremote = 'r{next}'\n{own}\n{for_faces}").unwrap();
            }
            file
        };
        self.adjacent.iter().enumerate().map(file).collect()
    }
}
