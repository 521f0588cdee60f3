//! Ids are never retyped, but some in a table deserve a warning.

use crate::decode::reject::excerpt;
use crate::events::Events;
use crate::ids::UserId;

/// Says so if a spreadsheet seems to have rewritten an id, or a row seems to be no data.
pub(super) fn about_ids(events: &Events) -> Option<String> {
    let (mut words, mut first_word) = (0, None);
    for id in events.iter().flat_map(|event| [event.first, event.second]) {
        let UserId::Text(id) = id else { continue };
        if is_formatted_number(id) {
            return Some(format!(
                "the id \"{}\" looks like a number that a spreadsheet has reformatted, and is kept \
                 as written; if digits were lost, export the ids as text",
                excerpt(id)
            ));
        }
        if !id.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) || id == "-" {
            words += 1;
            first_word.get_or_insert(id);
        }
    }
    let edges = events.ops().iter().filter(|op| op.is_edge()).count();
    let odd = first_word.filter(|_| 2 * words <= edges)?;
    Some(format!("most ids are numbers, but \"{}\" is not; it is read as a user too", excerpt(odd)))
}

/// Such as `12.0`, `7.16955E+16` or `1,234,567`.
fn is_formatted_number(id: &str) -> bool {
    const MARKS: [char; 5] = ['.', ',', ' ', '\u{A0}', '\u{202F}'];
    if !id.starts_with(|first: char| first.is_ascii_digit()) {
        return false;
    }
    let (digits, exponent) = id.split_once("E+").or_else(|| id.split_once("e+")).unzip();
    let groups = || digits.unwrap_or(id).split(MARKS);
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = || groups().count() > 1 && groups().skip(1).all(|group| group.len() == 3);
    groups().all(is_digits)
        && (exponent.is_some_and(is_digits) || is_grouped() || groups().skip(1).eq(["0"]))
}
