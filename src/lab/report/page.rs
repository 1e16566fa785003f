//! A self-contained HTML page, and the pictures on it.

use std::fmt::Write;
use std::path::Path;

use anyhow::Context;

use crate::lab::plot::{Drawing, escape};

/// File systems take 255 bytes.
const LONGEST_FILE_NAME: usize = 100;

pub fn save(folder: &Path, name: &str, content: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let path = folder.join(name);
    std::fs::write(&path, content).with_context(|| format!("cannot write {}", path.display()))
}

/// The letters and digits of a text, with hyphens between its words: safe as a file's name.
pub fn file_stem(text: &str) -> String {
    let words = text.split(|character: char| !character.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut stem = words.join("-").to_lowercase();
    stem.truncate(LONGEST_FILE_NAME);
    stem
}

pub struct Picture {
    /// Names its file.
    pub name: String,
    pub caption: String,
    pub drawing: Drawing,
}

impl Picture {
    fn file_name(&self) -> String {
        file_stem(&self.name) + ".svg"
    }

    pub fn save(&self, folder: &Path) -> anyhow::Result<()> {
        save(folder, &self.file_name(), self.drawing.file())
    }
}

/// Every method takes plain text, and escapes it.
pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let mut page = Self(r#"<!doctype html><html lang="en"><meta charset="utf-8">"#.into());
        page.0 += r#"<meta name="viewport" content="width=device-width">"#;
        page.0 += concat!("<style>", include_str!("page.css"), "</style>");
        page.element("title", title);
        page.element("h1", title);
        page
    }

    pub fn element(&mut self, tag: &'static str, text: &str) {
        _ = writeln!(self.0, "<{tag}>{}</{tag}>", escape(text));
    }

    pub fn link(&mut self, target: &str, text: &str) {
        _ = writeln!(
            self.0,
            r#"<p><a href="{}">{}</a></p>"#,
            escape(target),
            escape(text)
        );
    }

    pub fn list(&mut self, items: &[String]) {
        self.0 += "<ul>";
        items.iter().for_each(|item| self.element("li", item));
        self.0 += "</ul>";
    }

    /// The first row has the headings. `class` is `numbers` or `words`.
    pub fn table(&mut self, class: &'static str, rows: &[Vec<String>]) {
        _ = write!(self.0, r#"<div class="scroll"><table class="{class}">"#);
        for (number, row) in rows.iter().enumerate() {
            let tag = if number == 0 { "th" } else { "td" };
            self.0 += "<tr>";
            row.iter().for_each(|cell| self.element(tag, cell));
        }
        self.0 += "</table></div>";
    }

    pub fn pictures(&mut self, pictures: &[Picture]) {
        self.0 += r#"<div class="figures">"#;
        for picture in pictures {
            _ = writeln!(
                self.0,
                "<figure>{}<figcaption>{} <code>{}</code></figcaption></figure>",
                picture.drawing.inline(),
                escape(&picture.caption),
                picture.file_name()
            );
        }
        self.0 += "</div>";
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}
