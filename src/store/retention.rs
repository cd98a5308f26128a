//! Which backups of a series stay.

use crate::format::entry::Timestamp;
use jiff::tz::TimeZone;

/// A reason to keep a backup.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// It is one of the latest.
    Last,
    /// It is the latest of its hour.
    Hourly,
    /// It is the latest of its day.
    Daily,
    /// It is the latest of its week, from Monday to Sunday.
    Weekly,
    /// It is the latest of its month.
    Monthly,
    /// It is the latest of its year.
    Yearly,
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["last", "hourly", "daily", "weekly", "monthly", "yearly"][*self as usize])
    }
}

/// How many backups each rule keeps. Periods are in local time, and one without a backup does not count.
#[derive(Debug, Clone, Default)]
pub struct Retention(Vec<(Rule, usize)>);

impl Retention {
    /// With one more rule. A count of 0 is none.
    #[must_use]
    pub fn keeping(mut self, rule: Rule, count: usize) -> Self {
        self.0.extend((count > 0).then_some((rule, count)));
        self
    }

    /// Whether there is no rule. Nothing is then removed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For each of these times, which must rise, the rules that keep it.
    pub(super) fn reasons(&self, times: &[Timestamp], zone: &TimeZone) -> Vec<Vec<Rule>> {
        let mut reasons = vec![Vec::new(); times.len()];
        for &(rule, count) in &self.0 {
            let mut latest_first: Vec<_> = (0..times.len()).rev().collect();
            if rule != Rule::Last {
                latest_first.dedup_by_key(|&mut index| period(rule, times[index], zone));
            }
            latest_first.into_iter().take(count).for_each(|index| reasons[index].push(rule));
        }
        reasons
    }
}

fn period(rule: Rule, time: Timestamp, zone: &TimeZone) -> (i16, i16, i8) {
    let local = zone.to_datetime(jiff::Timestamp::from_second(time.seconds).unwrap_or_default());
    match rule {
        Rule::Last | Rule::Hourly => (local.year(), local.day_of_year(), local.hour()),
        Rule::Daily => (local.year(), local.day_of_year(), 0),
        Rule::Weekly => (local.date().iso_week_date().year(), local.date().iso_week_date().week().into(), 0),
        Rule::Monthly => (local.year(), local.month().into(), 0),
        Rule::Yearly => (local.year(), 0, 0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(rule: Rule, count: usize, times: &[&str], zone: &TimeZone) -> Vec<usize> {
        let parse =
            |time: &&str| Timestamp { seconds: time.parse::<jiff::Timestamp>().unwrap().as_second(), nanoseconds: 0 };
        let reasons = Retention::default().keeping(rule, count).reasons(&Vec::from_iter(times.iter().map(parse)), zone);
        (0..times.len()).filter(|&index| reasons[index] == [rule]).collect()
    }

    #[test]
    fn each_rule_keeps_the_latest_of_its_periods_that_have_a_backup() {
        // A Sunday, and then a week that goes on into the new year.
        let times =
            ["2024-03-01T10:00Z", "2024-12-29T10:00Z", "2024-12-30T23:10Z", "2024-12-30T23:50Z", "2025-01-02T10:00Z"];
        let utc = &TimeZone::UTC;
        assert_eq!(kept(Rule::Last, 3, &times, utc), [2, 3, 4]);
        assert_eq!(kept(Rule::Hourly, 3, &times, utc), [1, 3, 4]);
        assert_eq!(kept(Rule::Daily, 2, &times, utc), [3, 4]);
        assert_eq!(kept(Rule::Weekly, 3, &times, utc), [0, 1, 4]);
        assert_eq!(kept(Rule::Monthly, 9, &times, utc), [0, 3, 4]);
        assert_eq!(kept(Rule::Yearly, 9, &times, utc), [3, 4]);
        let half_an_hour_ahead = TimeZone::fixed(jiff::tz::Offset::from_seconds(1800).unwrap());
        assert_eq!(kept(Rule::Daily, 3, &times, &half_an_hour_ahead), [2, 3, 4]);
    }
}
