//! Words as people type them, and the nearest valid one for a word that is wrong.

/// A wrong word is quoted up to this length, since it may be a whole file on one line.
const MAX_QUOTED: usize = 80;
/// Up to this many slips of the keyboard, the nearest word is surely the one that was meant.
const MAX_SLIPS: usize = 2;

/// The word in lower case, with `-` for `_`.
pub fn normal_word(word: &str) -> String {
    word.trim().to_lowercase().replace('_', "-")
}

/// "unknown key `capcity`; did you mean `capacity`?"
pub fn unknown_word(what: &str, word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(MAX_QUOTED).collect();
    let typed = normal_word(&word);
    let slips = |known: &str| strsim::damerau_levenshtein(&typed, &normal_word(known));
    let likeness = |known: &str| strsim::jaro_winkler(&typed, &normal_word(known));
    let closest = known.iter().min_by_key(|known| slips(known));
    let likest = known
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let advice = match (closest, likest) {
        (Some(closest), _) if slips(closest) <= MAX_SLIPS => format!("did you mean `{closest}`?"),
        (_, Some(likest)) => format!("did you mean `{likest}`? Known: {}", known.join(", ")),
        _ => "nothing can be set here".into(),
    };
    format!("unknown {what} `{word}`; {advice}")
}
