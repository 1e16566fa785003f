//! The tables that only a testbed's report has: its routers, and the user's programs.

use crate::lab::results::{Part, Results};

/// Each table is its headings and then its rows. There are none if no program ran.
pub fn tables(results: &Results) -> Vec<Vec<Vec<String>>> {
    if results.applications.is_empty() {
        return Vec::new();
    }
    vec![routers(results), programs(results)]
}

fn routers(results: &Results) -> Vec<Vec<String>> {
    let figure = |router: &Part, key: &str, decimals: usize| {
        let mean = router.summary.means.get(key);
        mean.map_or("-".into(), |mean| format!("{mean:.decimals$}"))
    };
    let headings = [
        "strategy",
        "router",
        "hits",
        "lookups",
        "hit ratio",
        "evictions",
    ];
    let mut rows = vec![headings.map(String::from).into()];
    for case in &results.results {
        rows.extend(case.nodes.iter().map(|router| {
            vec![
                case.label.clone(),
                router.name.clone(),
                figure(router, "hits", 0),
                figure(router, "lookups", 0),
                figure(router, "hit_ratio", 3),
                figure(router, "evictions", 0),
            ]
        }));
    }
    rows
}

fn programs(results: &Results) -> Vec<Vec<String>> {
    let headings = ["strategy", "application", "router", "end", "output"];
    let mut rows = vec![headings.map(String::from).into()];
    rows.extend(results.applications.iter().map(|program| {
        vec![
            program.case.clone().unwrap_or_default(),
            program.name.clone(),
            program.router.clone(),
            program.in_words(),
            program.log.display().to_string(),
        ]
    }));
    rows
}
