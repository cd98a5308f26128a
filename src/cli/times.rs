//! Dates and times as people write and read them. Without an offset they are local.

use arc::{Timestamp, When};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

const EXPECTED: &str = "expected a date or a time, such as 2025-03-01, '2025-03-01 14:30' or 2025-03-01T13:30:00Z";

/// A date alone stands for `time_of_day`.
fn parse(text: &str, time_of_day: Time) -> Option<Timestamp> {
    let time = text.parse::<jiff::Timestamp>().ok().or_else(|| {
        let date = Date::strptime("%Y-%m-%d", text).map(|date| date.to_datetime(time_of_day));
        TimeZone::system().to_timestamp(date.or_else(|_| text.parse::<DateTime>()).ok()?).ok()
    })?;
    let mut timestamp = Timestamp::default();
    timestamp.seconds = time.as_second();
    timestamp.nanoseconds = time.subsec_nanosecond().try_into().ok()?;
    Some(timestamp)
}

pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    /// From 1970, and with four digits in the year.
    const USUAL: std::ops::Range<i64> = 0..253_400_000_000;
    parse(text, Time::MIN).filter(|time| USUAL.contains(&time.seconds)).ok_or(EXPECTED.into())
}

pub fn parse_when(text: &str) -> Result<When, String> {
    if text == "latest" {
        return Ok(When::Latest);
    } else if !text.is_empty() && text.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Ok(When::Id(text.to_ascii_lowercase()));
    }
    let mut time = parse(text, Time::MAX).ok_or(format!("{EXPECTED}; or the start of an id"))?;
    // The time that `history` shows for a backup must find it.
    if time.nanoseconds == 0 {
        time.nanoseconds = 999_999_999;
    }
    Ok(When::Until(time))
}

pub fn local(time: Timestamp) -> String {
    let local = |time| TimeZone::system().to_datetime(time).strftime("%Y-%m-%d %H:%M:%S").to_string();
    jiff::Timestamp::from_second(time.seconds).map_or_else(|_| format!("@{}", time.seconds), local)
}

/// As RFC 3339 has it, to the second.
pub fn universal(time: Timestamp) -> String {
    jiff::Timestamp::from_second(time.seconds).map_or_else(|_| format!("@{}", time.seconds), |time| time.to_string())
}
