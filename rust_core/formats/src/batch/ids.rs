//! User ids. Most are decimal numbers, which are held inline and never copied as text.

use std::fmt;

/// The longest id, in bytes of UTF-8.
pub const MAX_ID_BYTES: usize = 512;
/// The largest id that is held as a number. Larger ones are text.
pub const MAX_NUMBER: u64 = i64::MAX as u64;

/// A user's id. Each id has exactly one form, so build it with [`UserId::parse`].
///
/// The derived order, numbers by value and then text by bytes, is the "user order"
/// that breaks ties and sorts changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum UserId<'a> {
    /// At most [`MAX_NUMBER`]; spelled in decimal with no sign or leading zero.
    Number(u64),
    /// Any other id.
    Text(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    #[error("the id is empty")]
    Empty,
    #[error("the id is {0} bytes long; the limit is {MAX_ID_BYTES}")]
    TooLong(usize),
}

impl<'a> UserId<'a> {
    #[inline(always)]
    pub fn parse(text: &'a str) -> Result<Self, IdError> {
        match text.len() {
            0 => Err(IdError::Empty),
            1..=MAX_ID_BYTES => Ok(plain_number(text).map_or(Self::Text(text), Self::Number)),
            length => Err(IdError::TooLong(length)),
        }
    }

    /// The id's spelling; a number is written into `digits`.
    #[inline]
    pub fn spell<'b>(self, digits: &'b mut itoa::Buffer) -> &'b str
    where
        'a: 'b,
    {
        match self {
            Self::Number(number) => digits.format(number),
            Self::Text(text) => text,
        }
    }
}

impl fmt::Display for UserId<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.spell(&mut itoa::Buffer::new()))
    }
}

#[inline]
pub(crate) fn plain_number(text: &str) -> Option<u64> {
    let digits = text.as_bytes();
    // Nineteen digits cannot overflow a u64.
    if digits.len() > 19 || (digits.len() > 1 && digits[0] == b'0') {
        return None;
    }
    let mut number = 0;
    for digit in digits {
        if !digit.is_ascii_digit() {
            return None;
        }
        number = number * 10 + u64::from(digit - b'0');
    }
    (number <= MAX_NUMBER).then_some(number)
}

const LENGTH_BITS: u32 = 10;
const TEXT_FLAG: u64 = 1 << 63;

/// A column of ids in two allocations, however many it holds.
#[derive(Clone, Default)]
pub struct IdList {
    /// A number, or `TEXT_FLAG` with a start and a length in `text`.
    keys: Vec<u64>,
    text: String,
}

impl IdList {
    pub fn with_capacity(ids: usize) -> Self {
        Self { keys: Vec::with_capacity(ids), text: String::new() }
    }

    pub(crate) fn of_numbers(keys: Vec<u64>) -> Self {
        debug_assert!(keys.iter().all(|&key| key <= MAX_NUMBER));
        Self { keys, text: String::new() }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    #[inline(always)]
    pub fn push(&mut self, id: UserId<'_>) {
        match id {
            UserId::Number(number) => {
                debug_assert!(number <= MAX_NUMBER);
                self.keys.push(number);
            }
            UserId::Text(text) => self.push_text(text),
        }
    }

    #[inline]
    fn push_text(&mut self, text: &str) {
        assert!(text.len() <= MAX_ID_BYTES);
        let place = (self.text.len() as u64) << LENGTH_BITS | text.len() as u64;
        self.keys.push(TEXT_FLAG | place);
        self.text.push_str(text);
    }

    #[inline]
    pub fn get(&self, index: usize) -> UserId<'_> {
        let key = self.keys[index];
        if key & TEXT_FLAG == 0 {
            return UserId::Number(key);
        }
        let start = ((key ^ TEXT_FLAG) >> LENGTH_BITS) as usize;
        let length = (key % (1 << LENGTH_BITS)) as usize;
        UserId::Text(&self.text[start..start + length])
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = UserId<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// All the ids that are text, end to end.
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub fn append(&mut self, other: &Self) {
        let shift = (self.text.len() as u64) << LENGTH_BITS;
        let moved = |&key: &u64| if key & TEXT_FLAG == 0 { key } else { key + shift };
        self.keys.extend(other.keys.iter().map(moved));
        self.text.push_str(&other.text);
    }
}

impl<'a> FromIterator<UserId<'a>> for IdList {
    fn from_iter<I: IntoIterator<Item = UserId<'a>>>(ids: I) -> Self {
        let ids = ids.into_iter();
        let mut list = Self::with_capacity(ids.size_hint().0);
        ids.for_each(|id| list.push(id));
        list
    }
}

impl PartialEq for IdList {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl fmt::Debug for IdList {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_decimals_are_numbers() {
        assert_eq!(UserId::parse("0"), Ok(UserId::Number(0)));
        assert_eq!(UserId::parse("9223372036854775807"), Ok(UserId::Number(MAX_NUMBER)));
        for text in ["007", "-1", "+1", "1.0", "9223372036854775808", "18446744073709551616"] {
            assert_eq!(UserId::parse(text), Ok(UserId::Text(text)));
        }
    }

    #[test]
    fn length_is_bounded() {
        assert_eq!(UserId::parse(""), Err(IdError::Empty));
        assert_eq!(UserId::parse(&"x".repeat(513)), Err(IdError::TooLong(513)));
    }

    #[test]
    fn appended_lists_keep_every_id() {
        let longest = "é".repeat(256);
        let ids = ["ann", "7", &longest, "007"].map(|text| UserId::parse(text).unwrap());
        let mut list: IdList = ids[..2].iter().copied().collect();
        list.append(&ids[2..].iter().copied().collect());
        assert_eq!(list.iter().collect::<Vec<_>>(), ids);
    }
}
