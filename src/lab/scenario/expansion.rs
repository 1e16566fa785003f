//! What a scenario varies: its strategies and variants, and the points of its sweep.

use std::collections::BTreeMap;

use toml::{Table, Value};

use super::settings::ScenarioSettings;
use crate::caching::Registry;
use crate::settings::{Fault, normal_word};

/// Each case is held in memory, so a sweep with a slip in it is refused before it fills that.
pub const MAX_CASES: usize = 10_000;

/// One value for each swept setting, by dotted key.
pub type Point = BTreeMap<String, Value>;

/// A new value for a setting.
pub struct Change {
    /// Dotted, as in `cache.capacity`.
    pub key: String,
    pub value: Value,
}

/// One of the things that a scenario compares.
#[derive(Default)]
pub struct Variant {
    pub label: String,
    /// The key under which its changes stand in the file, for error messages.
    pub place: String,
    /// Set if it takes the place of `cache.strategy`.
    pub strategy: Option<&'static str>,
    pub changes: Vec<Change>,
}

/// The leaves of nested tables.
fn flatten(prefix: &str, table: &Table) -> Vec<Change> {
    let mut leaves = Vec::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) => leaves.extend(flatten(&format!("{prefix}{key}."), inner)),
            _ => leaves.push(Change {
                key: format!("{prefix}{key}"),
                value: value.clone(),
            }),
        }
    }
    leaves
}

/// Every combination of the swept values.
pub fn points(sweep: &Table) -> Result<Vec<Point>, Fault> {
    let mut points = vec![Point::new()];
    for axis in flatten("", sweep) {
        let allowed = 1..=MAX_CASES / points.len();
        let values = axis.value.as_array();
        let Some(values) = values.filter(|values| allowed.contains(&values.len())) else {
            return Err(Fault::at(
                format!("sweep.{}", axis.key),
                format!("expected a list of values, for {MAX_CASES} cases at most"),
            ));
        };
        for point in std::mem::take(&mut points) {
            for value in values {
                let mut extended = point.clone();
                extended.insert(axis.key.clone(), value.clone());
                points.push(extended);
            }
        }
    }
    Ok(points)
}

/// The registry's spelling of the strategy that the setting `key` names.
pub fn strategy_name(registry: &Registry, key: &str, name: &str) -> Result<&'static str, Fault> {
    let strategy = registry.find(name).map_err(|cause| Fault::at(key, cause))?;
    Ok(strategy.name)
}

/// One variant for each of `strategies` and each `[[variant]]`, or else the file as it stands.
pub fn variants(settings: &ScenarioSettings, registry: &Registry) -> Result<Vec<Variant>, Fault> {
    let mut variants = Vec::new();
    for (index, name) in settings.strategies.iter().enumerate() {
        let strategy = strategy_name(registry, &format!("strategies[{index}]"), name)?;
        variants.push(Variant {
            label: strategy.into(),
            strategy: Some(strategy),
            ..Variant::default()
        });
    }
    for (index, table) in settings.variants.iter().enumerate() {
        let place = format!("variant[{index}]");
        let mut table = table.clone();
        let label = take_text(&mut table, "label");
        let named = take_text(&mut table, "strategy");
        let name = named.as_ref().unwrap_or(&settings.cache.strategy);
        let strategy = strategy_name(registry, &format!("{place}.strategy"), name)?;
        variants.push(Variant {
            label: label.unwrap_or_else(|| strategy.into()),
            place,
            strategy: Some(strategy),
            changes: flatten("", &table),
        });
    }
    if variants.is_empty() {
        variants.push(Variant {
            label: normal_word(&settings.cache.strategy),
            ..Variant::default()
        });
    }
    Ok(variants)
}

fn take_text(table: &mut Table, key: &str) -> Option<String> {
    Some(match table.remove(key)? {
        Value::String(text) => text,
        other => other.to_string(),
    })
}
