//! The times of a trace, as nanoseconds from any fixed moment.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use jiff::{Timestamp, fmt::rfc2822, fmt::strtime};

use super::settings::TimeUnit;
use crate::settings::parse_duration;

pub const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
/// The seconds since 1970 of the years 1979 to 2096.
const EPOCH_SECONDS: std::ops::Range<f64> = 3e8..4e9;
/// Windows' ticks since 1601, of the years 1981 to 2044.
const WINDOWS_TICKS: std::ops::Range<f64> = 1.2e17..1.4e17;
/// A spreadsheet's days since 1900, of the years 1990 to 2050.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 32_874.0..54_789.0;
/// A larger number is taken for seconds only if the scenario says so.
const MOST_SECONDS: f64 = 1e10;
/// A number with more digits than this is no time in any unit, and would overflow.
const LARGEST_NUMBER: f64 = 1e20;

pub fn is_number(text: &str) -> bool {
    text.parse()
        .is_ok_and(|number: f64| number.abs() < LARGEST_NUMBER)
}

/// Whether a cell could be a time, in any form.
pub fn is_time(text: &str) -> bool {
    let mut reader = TimeReader::new(Some(TimeUnit::Seconds), true);
    reader.read(text).is_ok()
}

/// Whether a cell could be nothing but a time: a date, or a count from 1970.
pub fn is_surely_time(text: &str) -> bool {
    match text.parse() {
        Ok(number) => epoch_unit(number).is_some(),
        Err(_) => date(text).is_some() || time_of_day(text).is_some(),
    }
}

/// The unit in which a number is a moment of our own age, if there is one.
fn epoch_unit(number: f64) -> Option<TimeUnit> {
    use TimeUnit::{Microseconds, Milliseconds, Nanoseconds, Seconds};
    if WINDOWS_TICKS.contains(&number) {
        return Some(TimeUnit::Ticks);
    }
    let fits = |unit: &TimeUnit| EPOCH_SECONDS.contains(&(number * unit.nanos() as f64 / 1e9));
    [Seconds, Milliseconds, Microseconds, Nanoseconds]
        .into_iter()
        .find(fits)
}

/// Reads the cells of one time column, in the order of the file.
pub struct TimeReader {
    /// Of bare numbers. If nothing else gives it, the first number does.
    pub unit: Option<TimeUnit>,
    /// Whether the first number was taken for seconds, and could be a spreadsheet's date.
    pub may_be_days: bool,
    /// Whether `1,250` is surely one and a quarter, as it is in a file with semicolons.
    commas_are_decimal: bool,
    /// The decimal mark so far.
    mark: Option<char>,
    /// The latest time of day, with the days that have passed.
    latest_of_day: i128,
}

impl TimeReader {
    pub fn new(unit: Option<TimeUnit>, commas_are_decimal: bool) -> Self {
        Self {
            unit,
            may_be_days: false,
            commas_are_decimal,
            mark: None,
            latest_of_day: 0,
        }
    }

    pub fn read(&mut self, text: &str) -> Result<i128, String> {
        if is_number(text) {
            return self.number(text, '.');
        }
        if let Some((whole, fraction)) = text.split_once(',')
            && let with_point = format!("{whole}.{fraction}")
            && is_number(&with_point)
        {
            let may_be_thousands = fraction.len() == 3 && whole.len() <= 3 && whole != "0";
            if may_be_thousands && !self.commas_are_decimal && self.mark != Some(',') {
                return Err(format!(
                    "the comma in `{text}` may mark thousands or decimals"
                ));
            }
            return self.number(&with_point, ',');
        }
        if let Some(mut time) = time_of_day(text) {
            // A clock that goes back by half a day has passed midnight.
            time += (self.latest_of_day - time + DAY / 2).max(0) / DAY * DAY;
            self.latest_of_day = time;
            return Ok(time);
        }
        let with_unit = || {
            parse_duration(text, 1.0)
                .ok()
                .map(|time| time.as_nanos() as i128)
        };
        date(text).or_else(with_unit).ok_or_else(|| {
            format!(
                "`{text}` is not a time; write a number without thousands marks, \
                 or a date such as 2024-01-31T12:00:00"
            )
        })
    }

    /// `text` has a point where the file has `mark`.
    fn number(&mut self, text: &str, mark: char) -> Result<i128, String> {
        if text.contains('.') && *self.mark.get_or_insert(mark) != mark {
            return Err("the times have both commas and points; remove any thousands marks".into());
        }
        let number: f64 = text.parse().unwrap_or_default();
        let small = (number.abs() < MOST_SECONDS).then_some(TimeUnit::Seconds);
        let Some(unit) = self.unit.or(small).or_else(|| epoch_unit(number)) else {
            return Err(format!(
                "the unit of the time `{text}` is not clear; \
                 give it, as in workload.trace_layout.time_unit = \"us\""
            ));
        };
        self.may_be_days |= self.unit.is_none() && SPREADSHEET_DAYS.contains(&number);
        self.unit = Some(unit);
        // The whole part is read by itself, since a float cannot hold a date to the nanosecond.
        let (whole, fraction) = text.split_at(text.find('.').unwrap_or(text.len()));
        let scaled = |number: f64| (number * unit.nanos() as f64).round() as i128;
        Ok(match whole.parse::<u64>() {
            Ok(whole) if !fraction.contains(['e', 'E']) => {
                i128::from(whole) * unit.nanos() + scaled(fraction.parse().unwrap_or(0.0))
            }
            _ => scaled(number),
        })
    }
}

/// `23:59:01.5`, or with a day's number before it.
fn time_of_day(text: &str) -> Option<i128> {
    let mut parts = text.rsplit(':');
    let seconds: f64 = parts.next()?.parse().ok()?;
    let minutes: u8 = parts.next()?.parse().ok()?;
    let hours: u16 = parts.next()?.parse().ok()?;
    let days: u16 = parts.next().map_or(Some(0), |days| days.parse().ok())?;
    let whole_minutes = i128::from(hours) * 60 + i128::from(minutes);
    let is_valid = parts.next().is_none() && minutes < 60 && (0.0..61.0).contains(&seconds);
    let nanos = (seconds * 1e9).round() as i128;
    is_valid.then(|| i128::from(days) * DAY + whole_minutes * 60 * SECOND + nanos)
}

/// A date with its time. One without a zone counts as UTC. A form in which the day could be taken
/// for the month is not read.
fn date(text: &str) -> Option<i128> {
    let text = text.trim_matches(['[', ']']).trim_end_matches(" UTC");
    let in_utc = |time: DateTime| Offset::UTC.to_timestamp(time).ok();
    let moment = match text.as_bytes() {
        [_, _, _, _, b'-' | b'/', ..] => {
            let iso = text.replace('/', "-").replace(" +", "+").replace(" -", "-");
            iso.parse().ok().or_else(|| in_utc(iso.parse().ok()?))
        }
        [_, _, b'/', ..] => Timestamp::strptime("%d/%b/%Y:%H:%M:%S%.f %z", text)
            .ok()
            .or_else(|| {
                in_utc(
                    strtime::parse("%d/%b/%Y:%H:%M:%S%.f", text)
                        .ok()?
                        .to_datetime()
                        .ok()?,
                )
            }),
        _ => rfc2822::DateTimeParser::new().parse_timestamp(text).ok(),
    };
    moment.map(Timestamp::as_nanosecond)
}
