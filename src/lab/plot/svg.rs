//! An SVG picture, element by element. Its unit is a CSS pixel, and y grows downwards.

use std::fmt::{Arguments, Write};

/// About the text width of a journal's page.
pub const WIDTH: f64 = 520.0;
pub const INK: &str = "#111";
pub const GRID: &str = "#e2e2e2";
/// The mean width of a character of the font, a little overstated.
const CHARACTER: f64 = 6.7;
const FONT_SIZE: f64 = 12.0;

/// A user's text, made safe for XML and HTML. XML cannot hold control characters, even escaped.
pub fn escape(text: &str) -> String {
    let is_forbidden = |character: char| {
        (character.is_control() && character != '\n')
            || ['\u{fffe}', '\u{ffff}'].contains(&character)
    };
    quick_xml::escape::escape(text.replace(is_forbidden, " ")).into_owned()
}

pub fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER
}

/// The text, without its middle if it is wider than `width`.
pub fn shortened(text: &str, width: f64) -> String {
    let characters: Vec<_> = text.chars().collect();
    let room = (width / CHARACTER).round() as usize;
    if characters.len() <= room {
        return text.into();
    }
    let half = room.saturating_sub(1) / 2;
    let ends = [
        &characters[..half],
        &['…'],
        &characters[characters.len() - half..],
    ];
    ends.concat().into_iter().collect()
}

/// Which part of a text stands at its place.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Default)]
pub struct Svg(String);

impl Svg {
    pub fn line(&mut self, colour: &str, [x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) {
        self.markup(format_args!(
            r#"<line stroke="{colour}" x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}"/>"#
        ));
    }

    /// A thin dashed line that marks a place on the horizontal axis.
    pub fn rule(&mut self, x: f64, top: f64, bottom: f64) {
        self.markup(format_args!(
            r#"<g stroke-dasharray="3 3" stroke-width=".8">"#
        ));
        self.line(INK, [x, top], [x, bottom]);
        self.markup(format_args!("</g>"));
    }

    pub fn text(&mut self, anchor: Anchor, [x, y]: [f64; 2], text: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        self.markup(format_args!(
            r#"<text text-anchor="{anchor}" x="{x:.1}" y="{y:.1}">{}</text>"#,
            escape(text)
        ));
    }

    /// Text that reads upwards.
    pub fn upright_text(&mut self, anchor: Anchor, [x, y]: [f64; 2], text: &str) {
        self.markup(format_args!(r#"<g transform="rotate(-90 {x:.1} {y:.1})">"#));
        self.text(anchor, [x, y], text);
        self.markup(format_args!("</g>"));
    }

    /// Centred text that reads upwards, in a smaller font if it would be longer than `room`.
    pub fn upright_title(&mut self, place: [f64; 2], text: &str, room: f64) {
        let size = FONT_SIZE * (room / text_width(text)).min(1.0);
        self.markup(format_args!(r#"<g font-size="{size:.1}">"#));
        self.upright_text(Anchor::Middle, place, text);
        self.markup(format_args!("</g>"));
    }

    /// Markup in which any user's text has been escaped.
    pub fn markup(&mut self, markup: Arguments<'_>) {
        _ = self.0.write_fmt(markup);
    }

    pub fn finish(self, height: f64) -> Drawing {
        Drawing {
            elements: self.0,
            height: height.ceil(),
        }
    }
}

/// A finished picture.
pub struct Drawing {
    elements: String,
    height: f64,
}

impl Drawing {
    fn wrapped(&self, attributes: &str) -> String {
        let Self { elements, height } = self;
        let font = format!(r#"font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}""#);
        let paper = r##"<rect width="100%" height="100%" fill="#fff"/>"##;
        format!(
            r#"<svg {attributes} viewBox="0 0 {WIDTH} {height}" {font}>{paper}{elements}</svg>"#
        )
    }

    /// As an element of an HTML page.
    pub fn inline(&self) -> String {
        self.wrapped(r#"role="img""#)
    }

    /// As a file of its own.
    pub fn file(&self) -> String {
        let size = format!(r#"width="{WIDTH}" height="{}""#, self.height);
        self.wrapped(&format!(r#"xmlns="http://www.w3.org/2000/svg" {size}"#)) + "\n"
    }
}
