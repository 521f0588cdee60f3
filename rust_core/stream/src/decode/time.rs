//! Times as people write them.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::{Time, TimeUnit};

pub const SECOND: Time = 1_000_000;
/// Numeric times are held within this, some 30,000 years, so that sums never overflow.
pub const FURTHEST: Time = 10_i64.pow(18);

pub fn parse(text: &str, unit: TimeUnit) -> Option<Time> {
    let text = text.trim_ascii();
    decimal(text, unit).or_else(|| scientific(text, unit)).or_else(|| calendar(text))
}

pub fn describe(time: Time) -> String {
    let moment = Timestamp::UNIX_EPOCH.checked_add(SignedDuration::from_micros(time));
    moment.map_or_else(|_| "beyond the year 9999".into(), |moment| format!("{moment:.0}"))
}

/// Exact to the microsecond, which a float is not.
#[inline]
fn decimal(text: &str, unit: TimeUnit) -> Option<Time> {
    let (sign, digits) = match text.as_bytes() {
        [b'-', digits @ ..] => (-1, digits),
        digits => (1, digits),
    };
    let (mut whole, mut length) = (0_u64, 0);
    while let Some(digit @ b'0'..=b'9') = digits.get(length) {
        whole = whole.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
        length += 1;
    }
    let fraction = match &digits[length..] {
        _ if length == 0 => return None,
        [] => &[],
        [b'.' | b',', fraction @ ..] if fraction.iter().all(u8::is_ascii_digit) => fraction,
        _ => return None,
    };
    let (mut time, places) = match (unit, whole) {
        (TimeUnit::S, _) | (TimeUnit::Auto, ..100_000_000_000) => (whole, 6),
        (TimeUnit::Ms, _) | (TimeUnit::Auto, ..100_000_000_000_000) => (whole, 3),
        (TimeUnit::Us, _) | (TimeUnit::Auto, ..100_000_000_000_000_000) => (whole, 0),
        (TimeUnit::Ns | TimeUnit::Auto, _) => (whole / 1000, 0),
    };
    for place in 0..places {
        let digit = fraction.get(place).map_or(0, |digit| digit - b'0');
        time = time.saturating_mul(10).saturating_add(digit.into());
    }
    Some(sign * time.min(FURTHEST as u64) as Time)
}

fn scientific(text: &str, unit: TimeUnit) -> Option<Time> {
    decimal(&text.parse::<f64>().ok()?.to_string(), unit)
}

/// ISO 8601, in UTC unless it names an offset. Day-first and month-first dates are ambiguous.
fn calendar(text: &str) -> Option<Time> {
    if let Ok(moment) = text.parse::<Timestamp>() {
        return Some(moment.as_microsecond());
    }
    let text = text.strip_suffix(" UTC").unwrap_or(text).replace('/', "-");
    let moment = Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?;
    Some(moment.as_microsecond())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "1766311200.5",
            "1766311200,5",
            "1766311200500",
            "1766311200500000",
            "1766311200500000000",
            "1.7663112005e9",
            "2025-12-21T10:00:00.5Z",
            "2025-12-21T11:00:00.500+01:00",
            "2025-12-21 10:00:00.5+00",
            "2025-12-21 10:00:00.5",
            "2025/12/21 10:00:00.5 UTC",
        ] {
            assert_eq!(parse(text, TimeUnit::Auto), Some(1_766_311_200_500_000), "{text}");
        }
        assert_eq!(parse("1970-01-02", TimeUnit::Auto), Some(86_400 * SECOND));
        assert_eq!(parse("1500", TimeUnit::Ms), Some(1_500_000));
    }

    #[test]
    fn nothing_is_guessed() {
        for text in ["", "-", "01/02/2024", "1.2.3", "NaN", "inf", "yesterday", "2025-13-01"] {
            assert_eq!(parse(text, TimeUnit::Auto), None, "{text}");
        }
    }
}
