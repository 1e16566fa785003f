//! TOML makes `1e5` a float, and people mean a whole number by it.

use serde_path_to_error::{Path, Segment};
use toml::Value;

/// Up to here a float holds every whole number.
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

/// Turns the value at `path` into an integer if it is a whole float, and returns whether it was.
pub fn make_integer(root: &mut Value, path: &Path) -> bool {
    let value = path.iter().try_fold(root, |value, segment| match segment {
        Segment::Seq { index } => value.get_mut(*index),
        Segment::Map { key } => value.get_mut(key),
        _ => None,
    });
    if let Some(value) = value
        && let Value::Float(number) = *value
        && number.fract() == 0.0
        && number.abs() <= LARGEST_EXACT
    {
        *value = Value::Integer(number as i64);
        return true;
    }
    false
}
