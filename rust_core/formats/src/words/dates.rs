//! Dates as forms and spreadsheets write them: `13/01/2025`, `1-13-25 9:00 PM`, `Jan 13th, 2025`.

use jiff::civil::Date;
use jiff::fmt::strtime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// Which of the names a word is, in full or cut short, counted from 1.
fn among(names: &str, word: &str) -> Option<i8> {
    let fits = |name: &str| name.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    let is_name = word.len() >= 3 && !word.starts_with(|first: char| first.is_ascii_digit());
    is_name.then(|| (1..).zip(names.split(' ')).find(|it| fits(it.1)).map(|it| it.0))?
}

/// The three parts of the date, and the time of day.
fn parts(text: &str) -> Option<([&str; 3], &str)> {
    let is_digit = |it: char| it.is_ascii_digit();
    let clock = text.find(':').map(|colon| text[..colon].trim_end_matches(is_digit).len());
    let (date, clock) = text.split_at(clock.unwrap_or(text.len()));
    let mut words = (date.strip_suffix('T').unwrap_or(date).split(['/', '-', '.', ',', ' ']))
        .filter(|word| !matches!(*word, "" | "at" | "of") && among(WEEKDAYS, word).is_none());
    let three = [words.next()?, words.next()?, words.next()?];
    words.next().is_none().then_some((three, clock))
}

/// The parts of a date that ends in its year and has no name for its month.
pub fn unordered(text: &str) -> Option<[&str; 3]> {
    let (three, _) = parts(text)?;
    (three[0].len() <= 2 && parse(text, None).is_none() && in_either_order(text).is_some())
        .then_some(three)
}

/// The earlier of the two days that it could be.
pub fn in_either_order(text: &str) -> Option<Time> {
    [DateOrder::Dmy, DateOrder::Mdy].into_iter().filter_map(|it| parse(text, Some(it))).min()
}

/// The start of a month such as `Mar 2025` or `03/2025`.
pub fn month(text: &str) -> Option<Time> {
    parse_parts(&format!("1 {text}"), Some(DateOrder::Dmy)).filter(|_| text.len() > 5)
}

pub fn parse(text: &str, order: Option<DateOrder>) -> Option<Time> {
    parse_parts(text, order).or_else(|| parse_parts(&from_compact(text.trim())?, None))
}

/// As Stata, SAS and Oracle write it: `13Mar2025:09:00:00`, `13-MAR-25 09.00.00.000 AM`.
fn from_compact(text: &str) -> Option<String> {
    let (day, rest) = text.split_at(text.find(char::is_alphabetic)?);
    let (month, rest) = rest.split_at_checked(3).filter(|it| among(MONTHS, it.0).is_some())?;
    let (year, clock) = rest.split_once([':', ' ']).unwrap_or((rest, ""));
    let clock = if clock.contains(':') { clock.into() } else { clock.replacen('.', ":", 2) };
    Some(format!("{day} {month} {year} {clock}").trim_end().into())
}

fn parse_parts(text: &str, order: Option<DateOrder>) -> Option<Time> {
    let ([a, b, c], clock) = parts(text.trim())?;
    let (day, month, year) = match (among(MONTHS, a), among(MONTHS, b)) {
        (Some(month), _) => (b, month, c),
        (_, named) if a.len() == 4 => (c, named.or_else(|| b.parse().ok())?, a),
        (_, Some(month)) => (a, month, c),
        _ if order? == DateOrder::Dmy => (a, b.parse().ok()?, c),
        _ => (b, a.parse().ok()?, c),
    };
    let year = match (year.len(), year.parse().ok()?) {
        (2, year @ ..69) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    let day = ["st", "nd", "rd", "th"].iter().find_map(|it| day.strip_suffix(it)).unwrap_or(day);
    let date = Date::new(year, month, day.parse().ok()?).ok()?;
    let (time, offset) = if clock.is_empty() { (Default::default(), None) } else { of_day(clock)? };
    let since = date.to_datetime(time).duration_since(Date::constant(1970, 1, 1).at(0, 0, 0, 0));
    Some(since.as_micros() as Time - Time::from(offset.map_or(0, Offset::seconds)) * 1_000_000)
}

fn of_day(clock: &str) -> Option<(jiff::civil::Time, Option<Offset>)> {
    let clock = clock.replace(['\u{A0}', '\u{202F}'], " ").replace(".m.", "m");
    let clock = ["UTC", "GMT", "Z"].iter().find_map(|it| clock.strip_suffix(it)).unwrap_or(&clock);
    let layouts = match (clock.matches(':').count(), clock.contains(['M', 'm'])) {
        (1, true) => &["%I:%M %p", "%I:%M %p %z"][..],
        (1, false) => &["%H:%M", "%H:%M %z"],
        (_, true) => &["%I:%M:%S%.f %p", "%I:%M:%S%.f %p %z", "%I:%M:%S%.f %p %:z"],
        (_, false) => &["%T%.f", "%T%.f %z", "%T%.f %:z", "%H:%M %:z"],
    };
    let read = layouts.iter().find_map(|it| strtime::parse(it, clock.trim_end()).ok())?;
    Some((read.to_time().ok()?, read.offset()))
}
