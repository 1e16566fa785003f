//! Users' files: text in any common encoding, TOML with located errors, and a node's settings.

mod address;
mod document;
mod fault;
pub mod forwarding;
mod key;
mod mac_address;
pub mod nfd;
pub mod node;
mod table;
pub mod text;
mod units;
mod values;
mod whole_numbers;
mod words;
mod zone;

pub use address::{Listeners, NDN_PORT, Protocol, Remote, optional_address};
pub use document::Document;
pub use fault::{Fault, FileError};
pub use key::Key;
pub use mac_address::MacAddress;
pub use units::{
    BitRate, Millis, Seconds, TimeIn, parse_bit_rate, parse_bit_rate_in, parse_duration,
};
pub use values::{from_value, from_value_as_typed};
pub use words::{normal_word, unknown_word};

/// The version of node and scenario files that this program writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

pub fn check_format(format: Option<u32>) -> Result<(), Fault> {
    match format {
        Some(format) if format > FORMAT => Err(Fault::at(
            "format",
            format!("format {format} needs a newer Larder"),
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests;
