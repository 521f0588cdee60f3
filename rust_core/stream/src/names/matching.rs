//! Compares text as a person who types it would: whatever the case, accents or Unicode form.
//!
//! The offline report does the same in `data/matching.js`.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Appends the text in lower case, with no accents, and one space between its words.
pub fn fold(text: &str, out: &mut String) {
    for (index, word) in text.split_whitespace().enumerate() {
        out.extend((index > 0).then_some(' '));
        if word.is_ascii() {
            let start = out.len();
            out.push_str(word);
            out[start..].make_ascii_lowercase();
            continue;
        }
        for letter in word.nfkd().filter(|&it| !is_combining_mark(it)).flat_map(char::to_lowercase)
        {
            // Unicode does not take these apart.
            match letter {
                'ß' => out.push_str("ss"),
                'æ' => out.push_str("ae"),
                'œ' => out.push_str("oe"),
                'ø' => out.push('o'),
                'ł' => out.push('l'),
                'đ' => out.push('d'),
                'ı' => out.push('i'),
                'ς' => out.push('σ'),
                '’' => out.push('\''),
                _ => out.push(letter),
            }
        }
    }
}

/// Less is closer: the whole text, then whole words, the start of a word, any part, and lastly the
/// words in any order. Within each, the shorter text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Closeness {
    pub kind: u8,
    length: usize,
}

impl Closeness {
    /// Of an id that was typed exactly.
    pub const EXACT: Self = Self { kind: 0, length: 0 };
}

pub struct Query {
    folded: String,
}

impl Query {
    /// `None` if there is nothing to look for.
    pub fn new(typed: &str) -> Option<Self> {
        let mut folded = String::new();
        fold(typed, &mut folded);
        let folded = folded.trim().to_owned();
        (!folded.is_empty()).then_some(Self { folded })
    }

    pub fn longest_word(&self) -> &str {
        self.folded.split(' ').max_by_key(|word| word.len()).unwrap_or_default()
    }

    pub fn could_be_in_a_number(&self) -> bool {
        self.folded.bytes().all(|byte| byte.is_ascii_digit() || byte == b' ')
    }

    /// `None` unless the folded text holds every word.
    pub fn closeness(&self, folded: &str) -> Option<Closeness> {
        if !self.folded.split(' ').all(|word| folded.contains(word)) {
            return None;
        }
        let is_edge = |next: Option<char>| next.is_none_or(|it| !it.is_alphanumeric());
        let class = |(at, found): (usize, &str)| {
            let (before, after) = (&folded[..at], &folded[at + found.len()..]);
            match (is_edge(before.chars().next_back()), is_edge(after.chars().next())) {
                _ if found.len() == folded.len() => 1,
                (true, true) => 2,
                (true, false) => 3,
                (false, _) => 4,
            }
        };
        let kind = folded.match_indices(&self.folded).map(class).min().unwrap_or(5);
        Some(Closeness { kind, length: folded.chars().count() })
    }

    /// Of text that is not yet folded. `buffer` is only to save allocations.
    pub fn closeness_of_raw(&self, text: &str, buffer: &mut String) -> Option<Closeness> {
        buffer.clear();
        fold(text, buffer);
        self.closeness(buffer)
    }
}
