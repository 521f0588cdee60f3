//! Values whose meaning only a schema gives, as Kafka Connect, Avro and Protobuf type them.

use jiff::fmt::temporal::DateTimePrinter;
use jiff::{SignedDuration, Timestamp};

/// The longest decimal that is spelled out: some 150 digits.
const MAX_DECIMAL_BYTES: usize = 64;

/// Whether [`exact_decimal`] spells it.
pub(crate) fn is_in_range(bytes: &[u8], scale: i32) -> bool {
    bytes.len() <= MAX_DECIMAL_BYTES
        && (-2 * MAX_DECIMAL_BYTES as i32..=u8::MAX.into()).contains(&scale)
}

/// A big-endian two's complement number over ten to the `scale`, if that is whole.
pub(crate) fn decimal(bytes: &[u8], scale: i32) -> Option<String> {
    if bytes.len() > MAX_DECIMAL_BYTES || scale.unsigned_abs() as usize > 2 * MAX_DECIMAL_BYTES {
        return None;
    }
    let is_negative = *bytes.first()? >= 0x80;
    let mut text = magnitude(bytes, is_negative);
    if text != "0" {
        let zeros = "0".repeat(scale.unsigned_abs() as usize);
        if scale > 0 {
            text.truncate(text.strip_suffix(&zeros)?.len());
        } else {
            text += &zeros;
        }
    }
    if is_negative {
        text.insert(0, '-');
    }
    Some(text)
}

/// A whole one has no point, so that it can be an id.
pub(crate) fn exact_decimal(bytes: &[u8], scale: i32) -> Option<String> {
    let bytes = if bytes.is_empty() { &[0] } else { bytes };
    decimal(bytes, scale).or_else(|| {
        let (unscaled, scale) = (decimal(bytes, 0)?, usize::from(u8::try_from(scale).ok()?));
        let (sign, magnitude) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
        let padded = format!("{magnitude:0>width$}", width = scale + 1);
        let (whole, fraction) = padded.split_at(padded.len() - scale);
        Some(format!("{sign}{whole}.{fraction}"))
    })
}

pub(crate) fn uuid(bytes: [u8; 16]) -> String {
    let hex = format!("{:032x}", u128::from_be_bytes(bytes));
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

fn magnitude(bytes: &[u8], is_negative: bool) -> String {
    const GROUP: u64 = 10_u64.pow(16);
    // Groups of sixteen digits, the lowest first.
    let mut groups = smallvec::SmallVec::<[u64; 2]>::from_slice(&[0]);
    for (at, &byte) in bytes.iter().enumerate() {
        let is_last = at + 1 == bytes.len();
        let mut carry =
            if is_negative { u64::from(!byte) + u64::from(is_last) } else { byte.into() };
        for group in &mut groups {
            let sum = *group * 256 + carry;
            (*group, carry) = (sum % GROUP, sum / GROUP);
        }
        groups.extend((carry > 0).then_some(carry));
    }
    let highest = groups.pop().unwrap_or_default().to_string();
    groups.iter().rev().fold(highest, |text, group| text + &format!("{group:016}"))
}

/// So many units since 1970, spelled out so that no guess at the unit applies.
pub(crate) fn instant(count: i64, nanoseconds_each: i64) -> Option<String> {
    Some(DateTimePrinter::new().timestamp_to_string(&moment(count, nanoseconds_each)?))
}

/// To the microsecond, if it is within the calendar.
pub(crate) fn moment(count: i64, nanoseconds_each: i64) -> Option<Timestamp> {
    let microseconds = match nanoseconds_each {
        1000.. => count.checked_mul(nanoseconds_each / 1000)?,
        _ => count.checked_mul(nanoseconds_each)? / 1000,
    };
    Timestamp::UNIX_EPOCH.checked_add(SignedDuration::from_micros(microseconds)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_agree_with_native_integers() {
        let mut random = fastrand::Rng::with_seed(1);
        let drawn = (0..2000).map(|_| random.i128(..) >> random.u32(..128));
        for number in drawn.chain([0, -1, -256, i128::MIN, i128::MAX]) {
            assert_eq!(decimal(&number.to_be_bytes(), 0), Some(number.to_string()));
        }
    }

    #[test]
    fn only_whole_decimals_are_ids() {
        let spell = |number: i16, scale| decimal(&number.to_be_bytes(), scale);
        assert_eq!(spell(1200, 2).as_deref(), Some("12"));
        assert_eq!(spell(12, -2).as_deref(), Some("1200"));
        assert_eq!(spell(0, 2).as_deref(), Some("0"));
        assert_eq!((spell(1250, 2), decimal(&[], 0)), (None, None));
    }
}
