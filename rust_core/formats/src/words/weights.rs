//! A weight is a finite number from 0 up.

#[inline]
pub fn checked(number: f64) -> Option<f64> {
    // The sum makes 0 of -0.
    (0.0..f64::INFINITY).contains(&number).then_some(number + 0.0)
}

/// The error ends a sentence that begins with the weight.
#[inline]
pub fn parse(text: &str, has_decimal_commas: bool) -> Result<f64, &'static str> {
    let number = match text.parse() {
        Ok(_) if has_decimal_commas && could_be_thousands(text, '.') => return Err(THOUSANDS),
        Ok(number) => number,
        Err(_) => parse_loosely(text.trim(), has_decimal_commas)?,
    };
    checked(number).ok_or("is not a finite number from 0 up")
}

const THOUSANDS: &str = "could hold a separator of thousands; write weights without any";

#[cold]
fn parse_loosely(text: &str, has_decimal_commas: bool) -> Result<f64, &'static str> {
    if !has_decimal_commas && could_be_thousands(text, ',') {
        return Err(THOUSANDS);
    }
    text.replacen(',', ".", 1).parse().map_err(|_| match text.ends_with('=') {
        true => "looks like a NUMERIC in base64; set decimal.handling.mode=string on the connector",
        false => "is no plain number, such as 2 or 0.5",
    })
}

/// Whether its comma can only be a decimal mark.
pub fn has_decimal_comma(text: &str) -> bool {
    text.contains(',') && parse(text, false).is_ok()
}

fn could_be_thousands(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(before, after)| {
        matches!(before.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3)
            && after.len() == 3
            && after.bytes().all(|byte| byte.is_ascii_digit())
    })
}
