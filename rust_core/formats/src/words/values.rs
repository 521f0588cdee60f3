//! Flags, marks of a missing value, and ids in disguise.

use unicode_normalization::UnicodeNormalization;

use super::dates;
use super::time::{self, SECOND, TimeUnit};
use crate::Time;
use crate::batch::reject::excerpt;

pub fn is_undirected_kind(kind: &str) -> bool {
    is_among(kind, &["undirected", "mutual"])
}

pub fn is_ended(status: &str) -> bool {
    is_among(status, &["inactive", "ended", "revoked"])
}

/// Databases fill the columns that they did not log with a zero of the column's type.
pub fn is_filler(value: &str) -> bool {
    matches!(value, "0" | "AA==" | "00000000-0000-0000-0000-000000000000")
}

/// How many of an old row's two ends may be fillers.
pub fn fillers(ends: [&str; 2]) -> usize {
    ends.into_iter().filter(|end| is_filler(end)).count()
}

/// Whether a flag or a time is set. Some schemas write the first or the last day for "never".
pub fn is_set(value: &str) -> bool {
    const NEVER: [&str; 6] = ["0000-", "0001-01-01", "1970-01-01", "2999-", "9999", "infinity"];
    let value = value.trim();
    !(is_among(value, &["", "-", "-1"])
        || is_false(value)
        || is_missing_mark(value)
        || NEVER.iter().any(|never| value.starts_with(never)))
}

/// False for a time in the future, and for what tables write in place of one that is not yet known.
pub fn has_come(mark: &str, now: Time) -> bool {
    /// The farthest that a local time is ahead of UTC, and an hour for a wrong clock.
    const LEEWAY: Time = 15 * 3600 * SECOND;
    const YEAR_1900: Time = -2_208_902_400 * SECOND;
    let mark = mark.trim();
    let digits = mark.bytes().filter(u8::is_ascii_digit).count();
    if digits == 0 {
        return !is_word_for_not_yet(mark);
    }
    if is_number_for_never(mark) || !mark.contains(|it| matches!(it, '1'..='9' | 'A'..='z')) {
        return false;
    }
    // Some tables mark a row with its id, or with that of who deleted it.
    let is_time = matches!(mark.len(), 8 | 10 | 13 | 14 | 16)
        || (mark.len() > 16 && (mark.ends_with("000") || mark.ends_with("999")));
    if digits == mark.len() && !is_time {
        return true;
    }
    let time = time::parse(mark, TimeUnit::Auto).or_else(|| dates::in_either_order(mark));
    // A zero that was spelled as a date, in any time zone.
    let is_zero = |time: Time| time.abs() <= 86_400 * SECOND && mark.parse::<f64>().is_err();
    time.or_else(|| dates::month(mark)).is_none_or(|time| {
        (YEAR_1900..=now.saturating_add(LEEWAY)).contains(&time) && !is_zero(time)
    })
}

fn is_word_for_not_yet(mark: &str) -> bool {
    const WORDS: &str = "present current ongoing open active never forever indefinite permanent \
                         tbd tba unknown undefined n.a. off -infinity";
    WORDS.split(' ').any(|word| word.eq_ignore_ascii_case(mark))
        || mark.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("not "))
        || mark.chars().all(|it| "-?.\u{2013}\u{2014}".contains(it))
}

fn is_number_for_never(mark: &str) -> bool {
    /// How the first and last days of 9999, the last of 2999 and PostgreSQL's infinities begin.
    const LAST: [&str; 5] = ["2533707", "253402", "32503", "922337203", "-21474"];
    /// In days, and in a spreadsheet's: the end of 2099, of 2999 and of 9999.
    const DAYS: [i64; 8] = [47481, 47482, 73050, 73051, 376199, 401768, 2932896, 2958465];
    const DATES: [i64; 2] = [19000101, 19700101];
    const QUARTER_HOUR: i64 = 900_000;
    let is_last = mark.len() > 10 && LAST.iter().any(|it| mark.starts_with(it));
    // The first midnight of 1970 in another time zone, in milliseconds or microseconds.
    let is_midnight = |number: i64| {
        [QUARTER_HOUR, 1000 * QUARTER_HOUR]
            .iter()
            .any(|it| number % it == 0 && (number / it).abs() <= 56)
    };
    // Such days are before 1970, as are the first of year 1 and of 1900.
    let is_never = |it| {
        DAYS.contains(&it) || DATES.contains(&it) || (-800_000..0).contains(&it) || is_midnight(it)
    };
    is_last || mark.parse().is_ok_and(is_never)
}

pub fn is_false(value: &str) -> bool {
    is_among(value, &["false", "f", "no", "n", "0", "0.0"])
}

/// What R, pandas, SQL clients and spreadsheets write where there is no value.
pub fn is_missing_mark(value: &str) -> bool {
    const MARKS: [&str; 11] =
        ["\\N", "NA", "N/A", "#N/A", "<NA>", "NaN", "NaT", "NULL", "(null)", "None", "nil"];
    is_among(value, &MARKS)
}

fn is_among(value: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(value))
}

/// A number that was written with a point or an exponent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Float {
    /// Such as `12.0` or `1e+05`.
    Whole(i64),
    /// Digits may have been lost, as in `7.16955E+16`.
    Rounded,
    Fraction,
}

pub fn float(text: &str) -> Option<Float> {
    /// From here on, a float skips whole numbers.
    const EXACT: f64 = (1_u64 << 53) as f64;
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    // `12e34` may well be hexadecimal, and `007.0` was never a number.
    if !matches!(digits, [b'1'..=b'9', ..] | [b'0', b'.', ..]) || !text.contains(['.', '+']) {
        return None;
    }
    let number: f64 = text.parse().ok()?;
    // A spreadsheet writes the exponent so, and drops the digits that it does not show.
    let is_cut = text.split_once("E+").is_some_and(|(shown, _)| {
        number.abs() >= 10_f64.powi(shown.bytes().filter(u8::is_ascii_digit).count() as i32)
    });
    Some(match number {
        _ if number.abs() >= EXACT || is_cut => Float::Rounded,
        _ if number.fract() == 0.0 => Float::Whole(number as i64),
        _ => Float::Fraction,
    })
}

/// Warns of the first two ids that one person could have typed for one user.
pub fn near_twins<'a>(ids: impl Iterator<Item = &'a str>) -> Option<String> {
    let spaced = |id: &str| {
        let id = id.replace(['\u{200B}', '\u{FEFF}'], "");
        id.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let bare =
        |id: &str| spaced(id.strip_prefix("'@").unwrap_or(id)).trim_start_matches('@').to_owned();
    let mut seen = foldhash::HashMap::default();
    let (one, other) =
        ids.filter(|id| !id.bytes().all(|it| it.is_ascii_digit())).find_map(|id| {
            let first =
                *seen.entry(bare(id).to_lowercase().nfd().collect::<String>()).or_insert(id);
            (first != id).then_some((first, id))
        })?;
    let difference = match () {
        () if spaced(one) == spaced(other) => "the kind or number of spaces",
        () if bare(one) == bare(other) => "a leading @",
        () if one.nfd().eq(other.nfd()) => "how their accents are encoded",
        () => "case",
    };
    Some(format!(
        "the ids \"{}\" and \"{}\" differ only in {difference}, and are read as two users; if they are one, spell them alike",
        excerpt(one),
        excerpt(other)
    ))
}
