//! Settles what a file's numeric times count, which no single one of them shows.

use super::sample::Findings;
use crate::time::{SECOND, SPREADSHEET_1970, date_digits};
use crate::{Chunk, InputError, Options, Plan, Time, TimeUnit, UNTIMED};

const HOUR: Time = 3600 * SECOND;
const DAY: Time = 24 * HOUR;

/// The times of a sample's records. Read as microseconds, a number comes out as it was written.
pub(super) fn as_written(options: &Options, decode: impl FnOnce(Plan) -> Chunk) -> Vec<i64> {
    let options = Options { time_unit: TimeUnit::Us, max_time: Some(Time::MAX), ..options.clone() };
    let mut times = decode(Plan::of_records(options)).times;
    times.retain(|&time| time != UNTIMED);
    times
}

/// `numbers` are the times as written, without their fractions. `name` is their column's, if any.
pub(crate) fn settle(
    numbers: &[i64],
    name: &str,
    findings: &mut Findings,
) -> Result<(), InputError> {
    let (Some(&least), Some(&most)) = (numbers.iter().min(), numbers.iter().max()) else {
        return Ok(());
    };
    let window = findings.options.times.as_ref().map_or(0, |times| times.span);
    let mostly = |passes: &dyn Fn(i64) -> bool| {
        5 * numbers.iter().filter(|&&number| passes(number)).count() >= 4 * numbers.len()
    };
    let are_dates = |digits: usize| {
        mostly(&|number| {
            let mut buffer = itoa::Buffer::new();
            let text = buffer.format(number);
            text.len() == digits
                // Ten digits that begin earlier than this are the seconds of our own time.
                && (if digits == 10 { "1900" } else { "1500" }.."2100").contains(&&text[..4])
                && date_digits(text).is_some()
        })
    };
    let name = name.to_lowercase().replace("update", "");
    let names_days = ["date", "day", "year", "month"].iter().any(|word| name.contains(word));
    // As seconds, all of them would fit in one window or period.
    let fit_window = (most - least).saturating_mul(SECOND) < window;
    let unclear = |what: &str, unit: &str| {
        InputError(format!(
            "a time such as {least} could be {what} or a count of seconds; say which with --time-unit {unit} or --time-unit s"
        ))
    };
    let (unit, clause) = if [8, 12, 14].into_iter().any(are_dates)
        || (names_days && are_dates(10))
        || ((window >= DAY || names_days) && [4, 6].into_iter().any(are_dates))
    {
        (TimeUnit::Date, "the digits of a date")
    } else if ((fit_window && window >= HOUR) || name.contains("date"))
        && mostly(&|number| (SPREADSHEET_1970..60_000).contains(&number))
    {
        if !(names_days && fit_window) {
            return Err(unclear("a spreadsheet's date", "spreadsheet"));
        }
        (TimeUnit::Spreadsheet, "a spreadsheet's date")
    } else if fit_window
        && window >= DAY
        && (names_days || mostly(&|number| (10_000..SPREADSHEET_1970).contains(&number)))
        && most < SPREADSHEET_1970
    {
        return Err(unclear("a count of days", "d"));
    } else {
        findings.options.time_unit = TimeUnit::BySize;
        if window >= DAY && most.saturating_mul(SECOND) < window {
            findings.warnings.push(format!("a time such as {most} is read as seconds, which puts all in one window or period; --time-unit names another unit"));
        }
        return Ok(());
    };
    findings.options.time_unit = unit;
    findings
        .understood
        .push(format!("a time such as {most} is {clause} (--time-unit names another unit)"));
    Ok(())
}
