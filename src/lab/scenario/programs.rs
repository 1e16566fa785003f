//! A scenario's `[[application]]` tables: the user's own programs, which a testbed runs.

use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use toml::Value;

use super::topology::Graph;
use crate::settings::node::settings;
use crate::settings::{Fault, Seconds};
use crate::wire::Name;

/// Each takes two processes.
const MAX_PROGRAMS: usize = 1000;
/// A name is that of a file and, with the testbed's in front, of a container.
const LONGEST_NAME: usize = 40;

settings! {
    #[serde(deny_unknown_fields)]
    ProgramSettings {
        name: Option<String> = None,
        router: Option<Value> = None,
        /// A list of words, or a line for the shell.
        command: Option<Value> = None,
        start_s: Seconds = Seconds::new(0),
        stop_s: Option<Seconds> = None,
        wait_for: Option<Name> = None,
        background: bool = false,
        image: Option<String> = None,
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub name: String,
    pub router: usize,
    /// The file to run, and its arguments.
    pub command: Vec<String>,
    pub start: Duration,
    /// Counted from the same moment as `start`.
    pub stop: Option<Duration>,
    /// It starts only once its router has a route for this prefix.
    pub wait_for: Option<Name>,
    /// A run does not wait for such a program to end.
    pub is_background: bool,
    /// Under Compose it runs in a container of this image, and otherwise on the machine itself.
    pub image: Option<String>,
}

fn is_in_names(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

/// What a program is called unless the user says: after its script, or else after its file.
pub fn default_name(words: &[String]) -> String {
    let is_script = |word: &&String| [".py", ".sh", ".js"].iter().any(|end| word.ends_with(end));
    let file = words.iter().take(2).find(is_script).or(words.first());
    let stem = file.and_then(|file| Path::new(file).file_stem()?.to_str());
    let characters = stem
        .unwrap_or_default()
        .chars()
        .filter(|&each| is_in_names(each));
    let name: String = characters.take(LONGEST_NAME).collect();
    if name.is_empty() {
        "application".into()
    } else {
        name
    }
}

pub fn check_name(name: &str) -> Result<String, String> {
    if (1..=LONGEST_NAME).contains(&name.len()) && name.chars().all(is_in_names) {
        Ok(name.into())
    } else {
        Err(format!(
            "use 1 to {LONGEST_NAME} letters, digits, `-` and `_`"
        ))
    }
}

fn words(command: Option<&Value>) -> Option<Vec<String>> {
    let word = |item: &Value| match item {
        Value::String(word) => Some(word.clone()),
        Value::Integer(number) => Some(number.to_string()),
        _ => None,
    };
    let words: Vec<String> = match command? {
        Value::String(line) => line.split_whitespace().map(Into::into).collect(),
        Value::Array(items) => items.iter().map(word).collect::<Option<_>>()?,
        _ => return None,
    };
    words.first().filter(|file| !file.is_empty())?;
    Some(words)
}

impl Program {
    fn new(settings: &ProgramSettings, graph: &Graph) -> Result<Self, Fault> {
        let router = match &settings.router {
            Some(label) => graph.find(label),
            None => Err("say which router the application runs on".into()),
        };
        let router = router.map_err(|cause| Fault::at("router", cause))?;
        let words = words(settings.command.as_ref()).ok_or_else(|| {
            let cause = r#"expected a line for the shell, or words such as ["python3", "a.py"]"#;
            Fault::at("command", cause)
        })?;
        let name = match &settings.name {
            Some(name) => check_name(name).map_err(|cause| Fault::at("name", cause))?,
            None => default_name(&words),
        };
        let start = settings.start_s.0;
        let stop = settings.stop_s.map(|stop| stop.0);
        if stop.is_some_and(|stop| stop <= start) {
            return Err(Fault::at("stop_s", "it must be later than start_s"));
        }
        Ok(Self {
            name,
            router,
            command: match &settings.command {
                Some(Value::String(line)) => vec!["/bin/sh".into(), "-c".into(), line.clone()],
                _ => words,
            },
            start,
            stop,
            wait_for: settings.wait_for.clone(),
            is_background: settings.background,
            image: settings.image.clone(),
        })
    }
}

pub fn read(all: &[ProgramSettings], graph: &Graph) -> Result<Vec<Program>, Fault> {
    if all.len() > MAX_PROGRAMS {
        let cause = format!("a scenario has {MAX_PROGRAMS} applications at most");
        return Err(Fault::at("application", cause));
    }
    let read = |(index, settings)| {
        let program = Program::new(settings, graph);
        program.map_err(|fault| fault.under(&format!("application[{index}]")))
    };
    all.iter().enumerate().map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::scenario::topology::TopologyFile;

    fn program(table: &str) -> Result<Program, String> {
        let graph = TopologyFile::parse("a b 1\n").unwrap().graph;
        let settings = toml::from_str(table).unwrap();
        let programs = read(&[settings], &graph).map_err(|fault| fault.to_string())?;
        Ok(programs[0].clone())
    }

    #[test]
    fn a_line_goes_to_the_shell_and_a_list_does_not() {
        let line = program("router = 'b'\ncommand = 'echo a > b'").unwrap();
        assert_eq!(line.command, ["/bin/sh", "-c", "echo a > b"]);
        let list = program("router = 'b'\ncommand = ['echo', 'a > b', 3]").unwrap();
        assert_eq!(list.command, ["echo", "a > b", "3"]);
    }

    #[test]
    fn a_program_is_named_after_its_script() {
        let program = program("router = 'a'\ncommand = 'python3 apps/chat.py -v'").unwrap();
        assert_eq!(program.name, "chat");
    }

    #[test]
    fn a_mistake_is_blamed_on_its_key() {
        for (table, key) in [
            ("command = 'x'", "router"),
            ("router = 'c'\ncommand = 'x'", "router"),
            ("router = 'a'\ncommand = ' '", "command"),
            ("router = 'a'\ncommand = []", "command"),
            ("router = 'a'\ncommand = 'x'\nname = '../x'", "name"),
            (
                "router = 'a'\ncommand = 'x'\nstart_s = 2\nstop_s = 1",
                "stop_s",
            ),
        ] {
            let error = program(table).unwrap_err();
            assert!(
                error.starts_with(&format!("application[0].{key}:")),
                "{error}"
            );
        }
    }
}
