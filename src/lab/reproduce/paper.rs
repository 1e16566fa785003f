//! The file that describes a paper's evaluation. docs/reproducing.md explains its keys.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::claim::Claim;
use crate::lab::figures;
use crate::lab::report::page::file_stem;
use crate::settings::{Document, Fault, FileError, normal_word, unknown_word};

macro_rules! papers {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../config/papers/", $name, ".toml")))),*]
    };
}

const SHIPPED: [(&str, &str); 5] = papers!["pf-cluster", "pb-ncc", "cluster-gain", "ppcs", "csc"];

pub fn shipped_names() -> Vec<&'static str> {
    SHIPPED.iter().map(|(name, _)| *name).collect()
}

/// How much of the paper's scale is kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Form {
    Quick,
    Full,
}

impl Form {
    /// The table that holds the settings for this form alone.
    pub fn key(self) -> &'static str {
        match self {
            Self::Quick => "quick",
            Self::Full => "full",
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Paper {
    #[serde(skip)]
    pub(super) document: Document,
    pub title: String,
    #[serde(default)]
    pub doi: String,
    /// What the paper leaves open, or does otherwise.
    #[serde(default)]
    pub(super) departures: Vec<String>,
    /// What is smaller in this form than in the paper.
    #[serde(default)]
    pub(super) scaled_down: Vec<String>,
    /// What all its studies share.
    #[serde(default)]
    pub(super) scenario: Table,
    #[serde(rename = "study")]
    pub(super) studies: Vec<Study>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Study {
    pub name: String,
    /// What it changes in the paper's scenario.
    #[serde(default)]
    pub scenario: Table,
    pub x: Option<Axis>,
    /// It runs once on each of these maps. Each is a list of the words by which its file is known.
    #[serde(default)]
    pub maps: Vec<Vec<String>>,
    /// It replays the user's trace.
    #[serde(default)]
    pub uses_trace: bool,
    #[serde(rename = "figure")]
    pub exhibits: Vec<Exhibit>,
}

/// What a study varies.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Axis {
    /// The setting that takes each value.
    pub key: String,
    pub values: Vec<Value>,
    /// The words and the unit, if the key's own do not serve.
    pub title: Option<String>,
    /// Other settings that move with it, each with as many values.
    #[serde(default)]
    pub with: BTreeMap<String, Vec<Value>>,
}

/// One of the paper's figures or tables.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exhibit {
    /// As the paper has it, such as "Figure 5".
    pub name: String,
    /// The key of the figure that it draws.
    pub show: String,
    #[serde(default)]
    pub view: View,
    /// It draws this flow's figure, and not that of all requests.
    pub flow: Option<String>,
    /// It draws each value as a multiple of this case's.
    pub relative_to: Option<String>,
    /// The words and the unit of the values' axis, if the figure's own do not serve.
    pub title: Option<String>,
    #[serde(default, rename = "claim")]
    pub claims: Vec<Claim>,
}

#[derive(Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum View {
    /// Along the study's axis, or as bars if it has none.
    #[default]
    Plain,
    /// The same, for 1 minus the figure.
    Complement,
    /// The mean over the routers at each distance from the first producer.
    ByDepth,
    /// The hit ratio over time, at the axis's last value.
    OverTime,
}

/// Writes `changes` into `table`. Tables are joined; any other value is replaced.
pub fn merge(table: &mut Table, changes: &Table) {
    for (key, change) in changes {
        match (table.get_mut(key), change) {
            (Some(Value::Table(inner)), Value::Table(changes)) => merge(inner, changes),
            _ => _ = table.insert(key.clone(), change.clone()),
        }
    }
}

/// Applies one form's settings, and drops the other's.
fn choose_form(table: &mut Table, form: Form) {
    for each in [Form::Quick, Form::Full] {
        if let Some(Value::Table(changes)) = table.remove(each.key())
            && each == form
        {
            merge(table, &changes);
        }
    }
}

impl Paper {
    /// Reads a file, or else the shipped paper of that name.
    pub fn load(path: &Path, form: Form) -> Result<Self, FileError> {
        let name = path.to_string_lossy();
        let shipped = SHIPPED
            .iter()
            .find(|(known, _)| *known == normal_word(&name));
        let document = match shipped {
            Some((name, text)) if !path.is_file() => {
                Document::parse(name.as_ref(), (*text).into())?
            }
            None if !path.exists() && !name.contains(['/', '.']) => {
                return Err(FileError {
                    file: name.to_string(),
                    line: None,
                    cause: unknown_word("paper", &name, &shipped_names()),
                });
            }
            _ => Document::load(path)?,
        };
        Self::new(document, form)
    }

    pub(super) fn new(mut document: Document, form: Form) -> Result<Self, FileError> {
        choose_form(&mut document.table, form);
        if let Some(Value::Array(studies)) = document.table.get_mut("study") {
            for study in studies.iter_mut().filter_map(Value::as_table_mut) {
                choose_form(study, form);
            }
        }
        let paper: Self = document.read()?;
        paper.check().map_err(|fault| document.locate(fault))?;
        Ok(Self { document, ..paper })
    }

    /// Its file's, which also names its folder of results.
    pub fn name(&self) -> String {
        let stem = self.document.path().file_stem().unwrap_or_default();
        file_stem(&stem.to_string_lossy())
    }

    fn check(&self) -> Result<(), Fault> {
        // Names become those of files, so no two may be the same.
        let mut names = BTreeSet::new();
        let mut take = |key: String, name: &str| {
            let is_new = names.insert(file_stem(name));
            is_new
                .then_some(())
                .ok_or_else(|| Fault::at(key, format!("`{name}` is taken")))
        };
        for (number, study) in self.studies.iter().enumerate() {
            let place = format!("study[{number}]");
            take(format!("{place}.name"), &study.name)?;
            study.check().map_err(|fault| fault.under(&place))?;
            for (number, exhibit) in study.exhibits.iter().enumerate() {
                take(format!("{place}.figure[{number}].name"), &exhibit.name)?;
                figures::named_by(&format!("{place}.figure[{number}].show"), &exhibit.show)?;
            }
        }
        Ok(())
    }
}

impl Study {
    fn check(&self) -> Result<(), Fault> {
        if self.maps.iter().any(Vec::is_empty) {
            return Err(Fault::at("maps", "each map needs a name"));
        }
        let Some(axis) = &self.x else {
            return Ok(());
        };
        let numbers = axis.values.iter().map(crate::lab::results::as_number);
        let numbers: Vec<_> = numbers.collect::<Option<_>>().unwrap_or_default();
        if numbers.is_empty() || !numbers.is_sorted_by(|a, b| a < b) {
            return Err(Fault::at("x.values", "expected numbers in ascending order"));
        }
        if axis
            .with
            .values()
            .any(|values| values.len() != numbers.len())
        {
            return Err(Fault::at(
                "x.with",
                "each list needs as many values as `values`",
            ));
        }
        Ok(())
    }
}
